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
    for file in ["published", "compiler", "progressions"] {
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
