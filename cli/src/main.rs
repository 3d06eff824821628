//! The `polypack` command.

#![forbid(unsafe_code)]

mod compiler;
mod engines;
mod input;
mod report;

use clap::{CommandFactory, Parser, Subcommand};
use std::io::{BufWriter, ErrorKind, Write};
use std::process::ExitCode;

/// The engines allocate many small things, which this allocator does faster than the system's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Exact counting of integer points, and what it tells about loops.
#[derive(Parser)]
#[command(version, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

const EXAMPLES: &str = "\
Examples:
  polypack count '[N] -> { [i, j] : 0 <= i <= j < N }'
  polypack count --at N=7 '[N] -> { [i, j] : 0 <= i <= j < N }'
  polypack points --list '{ [x, y] : 3x + 5y = 30 and x, y >= 0 }'
  polypack lexmin '[N] -> { [i] : 3i >= N }'
  polypack series '[n] -> { [i, j] : 0 <= i <= j <= n }'
  polypack bound '[N] -> { [i, j] -> i*j : 0 <= i <= j < N }'
  polypack report kernel.c --at n=2000 -- -Iinclude
  polypack cc -O2 -Rpass=polypack kernel.c";

#[derive(Subcommand)]
enum Command {
    /// Count the points of a set, or the outputs of a map for each input
    Count(engines::Count),
    /// Split a set into disjoint triangular pieces, or list its points
    Points(engines::Points),
    /// Find the lexicographically least point of a set, or output of a map
    Lexmin(engines::Lexmin),
    /// Give the rational generating function of a count, or compute with such series
    Series(engines::Series),
    /// Bound a quasi-polynomial over its domain, as a function of the parameters
    Bound(engines::Bound),
    /// Reduce a set to one bounded Diophantine equation, or estimate its solutions
    Equation(engines::Equation),
    /// Split iterations into sets between which there is no dependence
    Independent(engines::Independent),
    /// Show where a program's memory traffic goes, without running it
    Report(Box<report::Settings>),
    /// Run clang with the plugin, as in `make CC="polypack cc"`
    #[command(disable_help_flag = true)]
    Cc(compiler::Invocation),
    /// Run clang++ with the plugin
    #[command(name = "c++", disable_help_flag = true)]
    Cxx(compiler::Invocation),
    /// Print the flags that load the plugin into clang
    Flags(compiler::Flags),
    /// Print a script of completions for a shell
    Completions { shell: clap_complete::Shell },
}

fn main() -> ExitCode {
    let mut out = BufWriter::new(std::io::stdout().lock());
    let outcome = match Arguments::parse().command {
        Command::Count(command) => engines::run(&command, &mut out),
        Command::Points(command) => engines::run(&command, &mut out),
        Command::Lexmin(command) => engines::run(&command, &mut out),
        Command::Series(command) => engines::run(&command, &mut out),
        Command::Bound(command) => engines::run(&command, &mut out),
        Command::Equation(command) => engines::run(&command, &mut out),
        Command::Independent(command) => engines::run(&command, &mut out),
        Command::Report(settings) => report::run(&settings, &mut out),
        Command::Cc(invocation) => invocation.run(&[]),
        Command::Cxx(invocation) => invocation.run(&["--driver-mode=g++"]),
        Command::Flags(command) => command.print(&mut out),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "polypack", &mut script);
            out.write_all(&script).map(|()| ExitCode::SUCCESS).map_err(Into::into)
        }
    };
    match outcome.and_then(|code| Ok(out.flush().map(|()| code)?)) {
        Ok(code) => code,
        Err(error)
            if error
                .downcast_ref::<std::io::Error>()
                .is_some_and(|io| io.kind() == ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("polypack: {error:#}");
            ExitCode::FAILURE
        }
    }
}
