//! Random programs, in the notation of `scops`.

use crate::dice::Dice;
use itertools::Itertools;

pub const FAMILIES: [fn(&mut Dice) -> String; 6] =
    [product, sum_in_a_scalar, stencil, triangular, column_walk, arbitrary];

/// Loops around a body, the first outermost.
fn nest(loops: &[&str], body: &[String]) -> String {
    let headers = loops.iter().map(|header| format!("for {header}"));
    let lines = headers.enumerate().chain(body.iter().map(|line| (loops.len(), line.clone())));
    lines.map(|(depth, line)| format!("{}{line}\n", "  ".repeat(depth))).collect()
}

fn factors(dice: &mut Dice) -> String {
    let left = dice.pick(["a[i,k]", "a[i,k]", "a[k,i]", "a[i+k,0]"]);
    format!("fmul({left}, {})", dice.pick(["b[k,j]", "b[j,k]", "b[k,j+1]", "a[j,k]"]))
}

fn product(dice: &mut Dice) -> String {
    let loops = dice.pick(["i in 0..n", "j in 0..m", "k in 0..p"].into_iter().permutations(3));
    let mask = dice.pick(["", "", "", "if less(a[i,k], zero): ", "if less(w[i,j], zero): "]);
    let sum = dice.pick(["fadd", "fadd", "fadd", "add", "sub"]);
    nest(&loops, &[format!("{mask}c[i,j] = {sum}(c[i,j], {})", factors(dice))])
}

fn sum_in_a_scalar(dice: &mut Dice) -> String {
    let body = [
        "let s".into(),
        format!("s = {}", dice.pick(["zero", "c[i,j]", "fmul(c[i,j], beta)"])),
        format!("for k in {}", dice.pick(["0..p", "0..p", "0..i+1", "j..m"])),
        format!("  s = fadd(s, {})", factors(dice)),
        dice.pick([
            "c[i,j] = s",
            "c[i,j] = fadd(c[i,j], s)",
            "if less(s, zero): c[j,i] = s",
            "y[j] = fadd(y[j], s)",
            "total = fadd(total, s)",
        ])
        .into(),
    ];
    nest(&["i in 0..n", dice.pick(["j in 0..m", "j in 0..m", "j in 0..i+1"])], &body)
}

fn stencil(dice: &mut Dice) -> String {
    let is_in_place = dice.below(3) > 0;
    let loops = dice.pick([["i in 1..n", "j in 1..m"], ["j in 1..m", "i in 1..n"]]);
    let mut sweep = |to: &str, from: &str| {
        let mut neighbour =
            || format!("{from}[i{},j{}]", dice.pick(["-1", "", "+1"]), dice.pick(["-1", "", "+1"]));
        let sum = format!("fadd(fadd({from}[i,j-1], {}), {})", neighbour(), neighbour());
        nest(&loops, &[format!("{to}[i,j] = fdiv({sum}, three)")])
    };
    let step = if is_in_place { sweep("a", "a") } else { sweep("b", "a") + &sweep("a", "b") };
    let rounds = dice.pick([&["t in 0..p"][..], &[]]);
    nest(rounds, &step.lines().map(String::from).collect_vec())
}

fn triangular(dice: &mut Dice) -> String {
    dice.pick([
        "for i in 0..n
  let s
  s = b[i]
  for k in 0..i
    s = fsub(s, fmul(a[i,k], x[k]))
  x[i] = fdiv(s, a[i,i])",
        "for j in 0..m
  for i in 0..n
    for k in 0..i
      b[i,j] = fsub(b[i,j], fmul(a[i,k], b[k,j]))
    b[i,j] = fdiv(b[i,j], a[i,i])",
        "for i in 0..n
  for j in 0..i
    let s
    s = a[i,j]
    for k in 0..j
      s = fsub(s, fmul(a[i,k], a[j,k]))
    a[i,j] = fdiv(s, a[j,j])",
        "for k in 0..n
  for i in k+1..n
    let f
    f = fdiv(a[i,k], a[k,k])
    for j in k+1..n
      a[i,j] = fsub(a[i,j], fmul(f, a[k,j]))",
        "for i in 0..n
  for j in 0..m
    for k in i+1..n
      b[i,j] = fadd(b[i,j], fmul(a[k,i], b[k,j]))
    b[i,j] = fmul(b[i,j], alpha)",
        "for i in 0..n
  for j in 0..m
    row[j] = zero
    for k in 0..m
      row[j] = fadd(row[j], fmul(a[i,k], b[k,j]))
  for j in 0..m
    a[i,j] = row[j]",
    ])
    .into()
}

/// One chain through all iterations fixes their order, so only a copy can help.
fn column_walk(dice: &mut Dice) -> String {
    let read = dice.pick(["a[i,j]", "fmul(a[i,j], a[j,i])", "fmul(a[i,j], a[i+1,j])"]);
    let mut body = vec![format!("x = fadd(x, {read})")];
    body.extend(dice.pick([None, Some("a[i,j] = x"), Some("a[j,i] = x")]).map(String::from));
    nest(&["t in 0..p", "j in 0..n", dice.pick(["i in 0..n", "i in 0..j+1"])], &body)
}

fn arbitrary(dice: &mut Dice) -> String {
    let loops = [
        "i in 0..n",
        dice.pick(["j in 0..m", "j in 0..m", "j in 0..i+2", "j in i..n"]),
        dice.pick(["k in 0..p", "k in 0..j", "k in 0..3"]),
    ];
    let depth = 2 + dice.below(2);
    let subscripts = ["i", "j", "i+1", "j+1", "i", "j", "i+j", "2j", "k", "k", "k+1", "k"];
    let subscripts = &subscripts[..4 * depth];
    let statements = 1 + dice.below(2);
    let mut element = || {
        let name = dice.pick(["a", "b", "c"]);
        format!("{name}[{},{}]", dice.pick(subscripts), dice.pick(subscripts))
    };
    let statement = |_| {
        let target = element();
        format!("{target} = fadd({target}, fmul({}, fadd({}, j)))", element(), element())
    };
    nest(&loops[..depth], &(0..statements).map(statement).collect_vec())
}
