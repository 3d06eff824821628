//! Compiles the C++ half against the headers of the LLVM that the feature names.

use std::env;
use std::process::Command;

fn main() {
    let chosen = |version: &&str| env::var_os(format!("CARGO_FEATURE_LLVM{version}")).is_some();
    let version =
        ["19", "22"].into_iter().find(chosen).expect("choose an LLVM: feature llvm19 or llvm22");
    let variable = format!("LLVM_CONFIG_{version}");
    println!("cargo::rerun-if-env-changed={variable}");
    println!("cargo::rerun-if-changed=cpp");
    let tool = env::var(&variable).unwrap_or_else(|_| format!("llvm-config-{version}"));
    let flags = Command::new(&tool).arg("--cxxflags").output();
    let flags = flags.unwrap_or_else(|error| {
        panic!("cannot run {tool} ({error}); install LLVM {version} or set {variable}")
    });

    let mut build = cc::Build::new();
    build.cpp(true).debug(false).flag("-fvisibility=hidden");
    for flag in String::from_utf8_lossy(&flags.stdout).split_whitespace() {
        match flag.strip_prefix("-I") {
            Some(headers) => build.flag("-isystem").flag(headers),
            None => build.flag(flag),
        };
    }
    build
        .files(
            [
                "plugin",
                "analyses",
                "values",
                "names",
                "tables",
                "edits",
                "outline",
                "vectors",
                "profile",
                "unroll",
                "finish",
                "subtarget",
                "rounding",
                "alike",
            ]
            .map(|name| format!("cpp/{name}.cpp")),
        )
        .compile("bridge");
}
