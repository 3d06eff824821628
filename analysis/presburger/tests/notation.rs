//! What the readers accept, and where they point when they do not.

mod formula;

use formula::{parse, seeded};
use polypack_presburger::{Budget, Problem};
use proptest::prelude::*;

fn check_same(text: &str, plain: &str) {
    let (a, b, budget) = (parse(text), parse(plain), Budget::default());
    assert!(!b.set().is_empty(&budget).unwrap());
    assert!(
        a.set().is_subset(b.set(), &budget).unwrap()
            && b.set().is_subset(a.set(), &budget).unwrap(),
        "{text}"
    );
}

/// The error must be at the `§`, which is not part of the text.
fn check_error(marked: &str, message: &str) {
    let error = Problem::parse(&marked.replace('§', ""), &Budget::default()).unwrap_err();
    assert!(error.message.contains(message), "{marked}: {error}");
    assert!(
        marked.find('§').is_none_or(|offset| offset == error.offset),
        "{marked}: at {}",
        error.offset
    );
}

#[test]
fn spellings() {
    let square = "[N] -> { [i, j] : i >= 0 and j >= 0 and i <= N - 1 and j <= N - 1 }";
    check_same("[N] -> { S[i, j] : 0 <= i,j < N }", square);
    check_same("[N] → { [i, j'] : 0 ≤ i ≤ N − 1 ∧ N > j' ≥ 0 }", square);
    check_same("[N] -> {\n [i, j] : # comment\n min(i, j) >= 0 && max(i, j) < N;\n}", square);
    check_same("[N] -> { [i = 0:N - 1, 0:N - 1] }", square);
    check_same("[N] -> { [i, j] : not (i < 0 or j < 0 or i >= N or 2 * j >= 2N) }", square);
    let thirds = "{ [i] : exists (k : i = 3k + 1) }";
    for text in [
        "{ [i] : i % 3 = 1 }",
        "{ [i] : (-1 + i) mod 3 = 0 }",
        "{ [i] : exists (e0 = floor((i)/3): 3e0 = -1 + i) }",
        "{ [i] : 3*[i/3] + 1 = i }",
        "{ [i] : 3⌈i/3⌉ = i + 2 }",
        "{ [i] : i // 3 = (i - 1)/3 }",
        "{ [i] : not exists k : 2 <= i - 3k <= 3 }",
        "{ [i] : forall (k : i != 3k and i != 3k + 2) }",
        "{ [i] : ∀ k : 0 <= i - 3k <= 2 ⇒ i = 3k + 1 }",
    ] {
        check_same(text, thirds);
    }
    check_same("{ [1]; [i] : i = 2^2 }", "{ [i] : i = 1 or i = 4 }");
    check_same("{ [i] : i != 0 implies abs(i) > 2 }", "{ [i] : i = 0 or i >= 3 or i <= -3 }");
    check_same("[N] -> { [i] -> [N, i + 1] }", "[N] -> { [i, a, b] : a = N and b = i + 1 }");
}

#[test]
fn matrix_files() {
    let with_context = "# a triangle\n3 5\n1 1 0 0 0\ti >= 0\n1 -1 1 0 0\n\n1 0 -1 1 0 # j <= n\n1 3\n1 1 -2\nn\nfree text";
    check_same(with_context, "[n] -> { [i, j] : 0 <= i <= j <= n and n >= 2 }");
    assert_eq!(parse(with_context).space().parameters(), ["n"]);
    check_same(
        "3 5\n0 1 -2 0 0\n1 0 1 0 0\n1 0 -1 1 0\nE 1\nP 1\n",
        "[p] -> { [x] : x mod 2 = 0 and 0 <= x <= 2p }",
    );
}

#[test]
fn errors_point_at_their_cause() {
    check_error("{ [i] : i <= §N }", "unknown name `N`");
    check_error("{ [i, j] : i * §j >= 0 }", "not affine");
    check_error("{ [i] : i / §0 = 1 }", "division by zero");
    check_error("{ [i] : i >= §}", "expected an expression");
    check_error("{ [i] : §i + 1 }", "expected a comparison");
    check_error("{ [i] : i >= 0§", "the text ends");
    check_error("{ [i] : i >= 1§.5 }", "unexpected character");
    check_error("[N, §N] -> { [i] }", "new parameter");
    check_error("2 3\n1 1 0\n1 -1 §x\n", "3 integers");
    check_error("1 3\n1 1 0 §5\n", "found more");
    check_error("1 3\n§2 1 0\n", "0 (equality) or 1");
}

#[test]
fn limits_are_refused_at_once() {
    check_error(&format!("{{ [i] : {}i >= 0 }}", "(".repeat(100_000)), "nested more than");
    check_error(&format!("{{ [i] : {}i >= 0 }}", "-".repeat(100_000)), "nested more than");
    check_error(&format!("{{ [{}0] }}", "0, ".repeat(300)), "more than 256 variables");
    check_error(&format!("{{ [i] : i <= {} }}", "9".repeat(2000)), "digits");
    check_error("{ [i] : i <= (9^999)^999 }", "digits");
    check_error("99999999999 99999999999\n", "more than 256 variables");
    check_error(&" ".repeat(2 << 20), "longer than");
    check_same(&format!("{{ [i] : i = {}0 }}", "1 + ".repeat(100_000)), "{ [100000] }");
}

const WORDS: &[&str] = &[
    "i",
    "j",
    "N",
    "0",
    "1",
    "3",
    "99999999999999999999",
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    ",",
    ":",
    ";",
    "+",
    "-",
    "*",
    "/",
    "//",
    "%",
    "^",
    "<",
    "<=",
    "=",
    "!=",
    " and ",
    " or ",
    " not ",
    " implies ",
    " exists ",
    " forall ",
    "min(",
    "max(",
    "floor(",
    "->",
    "\n",
    "#",
    " ",
    "é",
    "E ",
    "P ",
    "true",
];
const SEEDS: &[&str] = &[
    "[N] -> { [i, j] : 0 <= i, j < N and not exists (k : i = 3k + j mod 2) or i = max(j, floor(N/2)); A[i = 0:3] }",
    "[N] -> { [i] -> [j, 2i] : j != i implies min(i, 3) < j / 2 }",
    "3 5\n0 1 -2 0 0\n1 0 1 0 0\n1 0 -1 1 0\nE 1\nP 1\nN\n",
    "2 4\n1 1 0 0\n1 -1 1 0\n1 3\n1 1 0\nN\n",
];

proptest! {
    #![proptest_config(seeded(5000))]

    #[test]
    fn damaged_text_is_read_or_refused(
        seed in prop::sample::select(SEEDS),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0usize..3, prop::sample::select(WORDS)), 1..4),
    ) {
        let mut characters: Vec<char> = seed.chars().collect();
        for (place, removed, word) in edits {
            let start = place.index(characters.len());
            characters.splice(start..(start + removed).min(characters.len()), word.chars());
        }
        let text = String::from_iter(characters);
        match Problem::parse(&text, &Budget::new(1_000_000)) {
            Ok(problem) => assert_eq!(problem.set().dims(), problem.space().arguments().len() + problem.space().variables().len()),
            Err(error) => assert!(text.is_char_boundary(error.offset)),
        }
    }
}
