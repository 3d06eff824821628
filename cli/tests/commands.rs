//! The command, as a user runs it.

use serde_json::Value;
use std::io::{Seek, Write};
use std::process::Command;

const TRIANGLE: &str = "[N] -> { [i, j] : 0 <= i <= j < N }";

/// The output, the messages, and whether it succeeded.
fn run(arguments: &[&str], input: &[u8]) -> (String, String, bool) {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(input).unwrap();
    file.rewind().unwrap();
    let done =
        Command::new(env!("CARGO_BIN_EXE_polypack")).args(arguments).stdin(file).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (text(done.stdout), text(done.stderr), done.status.success())
}

fn check(arguments: &[&str], input: &[u8], expected: &str) {
    assert_eq!(run(arguments, input), (format!("{expected}\n"), String::new(), true));
}

fn check_error(arguments: &[&str], expected: &str) {
    let (output, messages, succeeded) = run(arguments, b"");
    assert!(output.is_empty() && !succeeded && messages.contains(expected), "{messages}");
}

#[test]
fn recorded_counts() {
    for file in ["published", "compiler", "progressions", "cones"] {
        let path = format!("{}/../test/data/{file}.jsonl", env!("CARGO_MANIFEST_DIR"));
        for line in std::fs::read_to_string(path).unwrap().lines() {
            let recorded: Value = serde_json::from_str(line).unwrap();
            let budget = polypack_presburger::Budget::default();
            let problem =
                polypack_presburger::Problem::parse(recorded["set"].as_str().unwrap(), &budget)
                    .unwrap();
            let names = problem.space().parameters();
            let answer = polypack_counting::count(problem.set(), names.len(), &budget).unwrap();
            for sample in recorded["samples"].as_array().unwrap() {
                let point: Vec<_> = names
                    .iter()
                    .map(|name| sample["params"][name].as_i64().unwrap().into())
                    .collect();
                assert_eq!(
                    answer.evaluate(&point).to_string(),
                    sample["count"],
                    "{}",
                    recorded["name"]
                );
            }
        }
    }
}

#[test]
fn every_method_counts_a_set_that_all_accept() {
    let set = "[N] -> { [x] : exists (a, b : a, b >= 0 and a + b <= N and x = 3a + 5b and x >= 8 and x <= 4N) }";
    let methods = "auto barvinok disjoint inclusion-exclusion omega lexmin shift scarf groebner enumerate series";
    for method in methods.split(' ') {
        check(&["count", "--method", method, "--at", "N=10", set], b"", "33");
    }
    check(&["count", "--method", "diophantine", "--at", "N=7", TRIANGLE], b"", "28");
    check_error(&["count", "--method", "enumerate", TRIANGLE], "needs a value for every parameter");
}

#[test]
fn a_batch_is_answered_in_order() {
    let knapsack = |room: usize| {
        format!("{{ [a, b, c] : a, b, c >= 0 and 1001a + 1003b + 1007c <= {room} }}\n")
    };
    let line = |n: usize| {
        if n.is_multiple_of(50) { knapsack(1000) } else { format!("{{ [i] : 0 <= i < {n} }}\n") }
    };
    let answer = |n: usize| format!("{{ {} }}", if n.is_multiple_of(50) { 1 } else { n });
    let (batch, answers): (String, Vec<String>) = (0..500).map(|n| (line(n), answer(n))).unzip();
    check(&["count", "-"], batch.as_bytes(), &answers.join("\n"));
}

#[test]
fn bounds() {
    let product = "[N] -> { [i, j] -> i*j : 0 <= i <= j < N }";
    check(&["bound", product], b"", "[N] -> { max(N^2 - 2N + 1) : N >= 1 }  # tight");
    check(&["bound", "--lower", product], b"", "[N] -> { min(0) : N >= 1 }  # tight");
    check(&["bound", "--at", "N=10", product], b"", "81");
    check(&["bound", "--at", "N=0", product], b"", "0");
    let counted = run(&["count", "[N] -> { [i] -> [j] : 0 <= 3j <= i <= N }"], b"").0;
    check(&["bound", "--at", "N=10", "-"], counted.as_bytes(), "4");
    check_error(&["bound", TRIANGLE], "expected `->` and a polynomial");
    check_error(&["bound", "{ [i] -> i : i >= 0 }"], "unbounded in the direction [i] = [1]");
}

#[test]
fn series_are_read_from_arguments_and_files() {
    let file = "\u{feff}# two series\r\n1/(1 − x)^2\r\n\r\n3 * x\r\n";
    check(&["series", "--coefficients", "3", "-"], file.as_bytes(), "1, 2, 3\n0, 3, 0");
    check(&["series", "--plus", "1/(1 + x)", "1/(1 - x)"], b"", "2/(1 - x^2)");
    check(&["series", "--at", "x=2", "1/((1 - x)*(1 - x*y))"], b"", "1 + y + y^2");
    check(
        &["series", "--at", "N=7", "-"],
        b"3 5\n1 1 0 0 0\n1 -1 1 0 0\n1 0 -1 1 -1\n0 3\nN\n",
        "28",
    );
    check_error(
        &["series", "--plus", "1/(1 - y)", "1/(1 - x)"],
        "the series is in [x], but that of --plus in [y]",
    );
    check_error(
        &["series", "--hadamard", "1/(2 - x)", "1/(1 - x)"],
        "in --hadamard: <argument>:1:3: a divisor",
    );
    check_error(&["series", "--substitute", "z=t", "1/(1 - x)"], "the variables are [x]");
}

#[test]
fn equations_and_dependences() {
    check(&["equation", "{ [i, j] : 2i + 4j = 7 and 0 <= i, j <= 9 }"], b"", "{ [] : false }");
    check_error(&["equation", TRIANGLE], "needs values for N");
    check_error(&["equation", "{ [i] : i = 1 or i = 5 }"], "not a union");
    check_error(&["independent", "{ [i] : 0 <= i < 3 }"], "expected a map");
    check_error(&["independent", "{ [i] -> [i + 1] : i >= 0 }"], "infinitely many");
}

#[test]
fn values_for_some_or_all_parameters() {
    let rectangle = "[N, M] -> { [i, j] : 0 <= i < N and 0 <= j < M }";
    check(&["count", "--at", "N=7,M=3", rectangle], b"", "21");
    check(&["count", "--at", "M=3", rectangle], b"", "[N] -> { 3N : N >= 1 }");
    check(&["count", "--at", "N=4", "--weight", "j", TRIANGLE], b"", "20");
    check(
        &["count", "{ A[i] : 0 <= i < 3; B[i] : 0 <= i < 3; B[i, 0] : 0 <= i < 3 }"],
        b"",
        "{ 9 }",
    );
    check_error(&["count", "--at", "K=1", rectangle], "the parameters are [N, M]");
}

#[test]
fn a_bad_line_loses_no_other_answer() {
    let batch = b"{ [i] : 0 <= i < 3 }\n{ [i] : 0 <= i < \n\n# note\n[N] ->\n{ [i] :\n 0 <= i < N }\nnonsense\n{ [] }";
    let (output, messages, succeeded) = run(&["count", "-"], batch);
    assert_eq!(output, "{ 3 }\nerror\n[N] -> { N : N >= 1 }\nerror\n{ 1 }\n");
    assert!(!succeeded && messages.contains("<stdin>:8:1: expected `{`"), "{messages}");
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    for text in [
        "# café\r\n[N] -> { [i, j] :\r\n0 <= i <= j < N }\r\n",
        "# café\r3 5\r1 1 0 0 0\r1 -1 1 0 0\r1 0 -1 1 -1\r0 3\rN\r",
    ] {
        let marked = format!("\u{feff}{text}");
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
            text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
        };
        let latin1 = text.chars().map(|c| c as u8).collect();
        for bytes in [
            marked.clone().into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
            latin1,
        ] {
            check(&["count", "--at", "N=7", "-"], &bytes, "28");
        }
    }
}

#[test]
fn errors_name_their_cause() {
    check_error(&["count", "{ [i] : 0 <= i <= n }"], "<argument>:1:19: unknown name `n`");
    check_error(
        &["count", "{ [i, j] : 0 <= i <= 3 and j >= i }"],
        "unbounded in the direction [i, j] = [0, 1]",
    );
    check_error(&["count", "--budget", "10", TRIANGLE], "raise it with --budget");
    check_error(&["count", "no-such-file"], "neither a set in braces nor a readable file");
    check_error(&["points", "--list", TRIANGLE], "--list needs values for N");
    check_error(&["points", "--list", "{ [i] : i >= 0 }"], "unbounded in the direction [i] = [1]");
    check_error(&["series", "[n] -> { [i] : n <= i <= 0 }"], "not bounded below");
}

#[test]
fn the_c_function_computes_the_count() {
    let set = "[N, int] -> { [i, j] : int <= 3i <= N and 0 <= 2j <= i }";
    let folder = tempfile::tempdir().unwrap();
    let (source, program) = (folder.path().join("count.c"), folder.path().join("count"));
    let main = "#include <stdio.h>\nint main(void) { for (int n = -3; n < 30; n++) printf(\"%lld\\n\", count(n, n / 2 - 5)); }";
    std::fs::write(&source, run(&["count", "--format", "c", set], b"").0 + main).unwrap();
    assert!(Command::new("cc").arg(&source).arg("-o").arg(&program).status().unwrap().success());
    let count = |n: i64| {
        (0..=n).filter(|i| (n / 2 - 5..=n).contains(&(3 * i))).map(|i| i / 2 + 1).sum::<i64>()
    };
    let expected: String = (-3..30).map(|n| format!("{}\n", count(n))).collect();
    assert_eq!(
        String::from_utf8(Command::new(program).output().unwrap().stdout).unwrap(),
        expected
    );
}

#[test]
fn json() {
    let answer: Value =
        serde_json::from_str(&run(&["count", "--format", "json", TRIANGLE], b"").0).unwrap();
    assert_eq!(answer["pieces"][0]["condition"], "N >= 1");
    assert_eq!(
        answer["pieces"][0]["terms"][0],
        serde_json::json!({ "coefficient": "1/2", "factors": ["N", "N"] })
    );
}
