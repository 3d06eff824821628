//! A piecewise quasi-polynomial as a C function, exact as long as `long long` does not overflow.

use crate::piecewise::Piecewise;
use crate::polynomial::Polynomial;
use itertools::Itertools;
use polypack_presburger::kernel::{Affine, Floors, ZPolytope, join_terms};

const FLOOR_DIVISION: &str =
    "static long long count_floor(long long a, long long b) { return a / b - (a % b < 0); }\n";
const KEYWORDS: &str = "auto bool break case char const continue default do double else enum extern \
    float for goto if inline int long register restrict return short signed sizeof static struct \
    switch typedef union unsigned void volatile while count_floor";

pub fn show(function: &Piecewise, names: &[String]) -> String {
    let names = identifiers(names);
    let arguments = names.iter().map(|name| format!("long long {name}")).join(", ");
    let mut body = String::new();
    for (value, domains) in function.grouped_by_value() {
        let test = domains.iter().map(|domain| condition(domain, &names)).join(" || ");
        body +=
            &format!("  if ({test}) return {};\n", polynomial(value, function.floors(), &names));
    }
    let helper = if body.contains("count_floor(") { FLOOR_DIVISION } else { "" };
    let arguments = if names.is_empty() { "void" } else { &arguments };
    format!("{helper}long long count({arguments}) {{\n{body}  return 0;\n}}")
}

/// Distinct C identifiers, as close to `names` as can be.
fn identifiers(names: &[String]) -> Vec<String> {
    let mut taken: Vec<String> = Vec::new();
    for name in names {
        let mut identifier = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        while taken.contains(&identifier)
            || KEYWORDS.split_whitespace().contains(&identifier.as_str())
        {
            identifier.push('_');
        }
        taken.push(identifier);
    }
    taken
}

fn condition(domain: &ZPolytope, names: &[String]) -> String {
    let compare = |form: &Affine, relation| {
        format!("{} {relation} 0", polynomial(&form.into(), &domain.floors, names))
    };
    let equalities = domain.system.equalities.iter().map(|form| compare(form, "=="));
    let tests = equalities
        .chain(domain.system.inequalities.iter().map(|form| compare(form, ">=")))
        .join(" && ");
    if tests.is_empty() { "1".into() } else { format!("({tests})") }
}

fn polynomial(value: &Polynomial, floors: &Floors, names: &[String]) -> String {
    let column = |&column: &u32| match floors.get(column as usize) {
        Some(floor) => format!(
            "count_floor({}, {})",
            polynomial(&(&floor.numerator).into(), floors, names),
            floor.denominator
        ),
        None => names[column as usize].clone(),
    };
    let sum = join_terms(value.terms().iter().rev().map(|(monomial, coefficient)| {
        let product = monomial.iter().map(column).join(" * ");
        match coefficient.to_i64() {
            _ if monomial.is_empty() => coefficient.to_string(),
            Some(1) => product,
            Some(-1) => format!("-{product}"),
            _ => format!("{coefficient} * {product}"),
        }
    }));
    if value.denominator().is_one() { sum } else { format!("({sum}) / {}", value.denominator()) }
}
