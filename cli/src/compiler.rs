//! `polypack cc` and `polypack flags`: a clang together with the plugin built for it.

use anyhow::{Context, Result, anyhow, bail};
use clap::Args;
use polypack_model::{Mode, Options};
use std::ffi::OsString;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

/// The supported versions, best first.
const VERSIONS: [u32; 2] = [22, 19];

#[derive(Args)]
pub struct Invocation {
    /// Passed on unchanged. POLYPACK_CLANG chooses the clang
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

#[derive(Args)]
pub struct Flags {
    /// The clang that they are for [default: as for `polypack cc`]
    #[arg(long, value_name = "COMMAND")]
    clang: Option<OsString>,
    /// Print those for linking with -flto instead
    #[arg(long)]
    link: bool,
}

struct Toolchain {
    clang: OsString,
    plugin: PathBuf,
}

impl Invocation {
    pub fn run(&self, mode: &[&str]) -> Result<ExitCode> {
        let toolchain = Toolchain::find(None)?;
        let given = |prefix: &str| {
            self.arguments
                .iter()
                .filter_map(|argument| argument.to_str())
                .rfind(|argument| argument.starts_with(prefix))
        };
        let mut flags = toolchain.compile_flags();
        if given("-flto").is_some()
            && given("-fuse-ld=").is_none_or(|linker| linker.contains("lld"))
            && given("--ld-path=").is_none()
        {
            flags.extend(toolchain.link_flags());
        }
        let settings =
            self.arguments.iter().filter_map(|each| each.to_str()?.strip_prefix("-polypack="));
        let links = !self.arguments.iter().any(|each| {
            ["-c", "-S", "-E", "-M", "-MM", "-fsyntax-only"].iter().any(|stop| each == stop)
        });
        // A program that asks for OpenMP itself gets the runtime from clang.
        if links && !links_openmp(&self.arguments) && wants_threads(settings) {
            flags.push(toolchain.runtime_flag()?);
        }
        // With nothing else to do, as under `--version`, a linker flag would make clang link.
        flags.retain(|_| {
            self.arguments
                .iter()
                .any(|argument| !argument.as_encoded_bytes().starts_with(b"-") || argument == "-")
        });
        let mut clang = Command::new(&toolchain.clang);
        clang
            .args(mode)
            .arg("--start-no-unused-arguments")
            .args(flags)
            .arg("--end-no-unused-arguments");
        Err(clang.args(&self.arguments).exec())
            .with_context(|| format!("cannot run {}", toolchain.clang.display()))
    }
}

impl Flags {
    pub fn print(&self, out: &mut dyn Write) -> Result<ExitCode> {
        let toolchain = Toolchain::find(self.clang.clone())?;
        let mut flags = if self.link { toolchain.link_flags() } else { toolchain.compile_flags() };
        if wants_threads([].into_iter()) {
            let quiet =
                ["--start-no-unused-arguments", "--end-no-unused-arguments"].map(String::from);
            flags.extend([quiet[0].clone(), toolchain.runtime_flag()?, quiet[1].clone()]);
        }
        writeln!(out, "{}", flags.join(" "))?;
        Ok(ExitCode::SUCCESS)
    }
}

/// A clang that dumps the models of what it compiles into `folder`.
pub fn dumping_clang(folder: &Path) -> Result<Command> {
    let toolchain = Toolchain::find(None)?;
    let mut clang = Command::new(&toolchain.clang);
    clang.args(toolchain.compile_flags()).args(option_flags(&format!("dump={}", folder.display())));
    Ok(clang)
}

/// Whether the last of the flags for OpenMP turns it on. `-fopenmp-simd` needs no runtime, and links none.
fn links_openmp(arguments: &[OsString]) -> bool {
    let flags = arguments.iter().filter_map(|each| each.to_str()?.split('=').next());
    flags.rev().find(|flag| ["-fopenmp", "-fno-openmp"].contains(flag)) == Some("-fopenmp")
}

/// Whether POLYPACK_OPTIONS and some later settings turn threads on. The plugin reports bad options.
fn wants_threads<'s>(settings: impl Iterator<Item = &'s str>) -> bool {
    let mut options = Options::default();
    let _ = options.apply(&std::env::var("POLYPACK_OPTIONS").unwrap_or_default());
    settings.for_each(|text| drop(options.apply(text)));
    options.threads != Mode::Off
}

fn option_flags(setting: &str) -> [String; 4] {
    ["-Xclang".into(), "-mllvm".into(), "-Xclang".into(), format!("-polypack={setting}")]
}

impl Toolchain {
    fn find(chosen: Option<OsString>) -> Result<Toolchain> {
        let program = std::env::current_exe()?;
        let folder = program.ancestors().nth(2).unwrap_or(&program).join("lib");
        let plugin_for = |version: u32| {
            Some(folder.join(format!("libpolypack-{version}.so"))).filter(|plugin| plugin.exists())
        };
        if VERSIONS.iter().all(|&version| plugin_for(version).is_none()) {
            bail!(
                "there is no plugin in {}; `make install` in polypack's source tree installs it beside this command",
                folder.display()
            );
        }
        if let Some(clang) =
            chosen.or(std::env::var_os("POLYPACK_CLANG").filter(|clang| !clang.is_empty()))
        {
            let version = version_of(&clang)
                .ok_or_else(|| anyhow!("{} is not a clang that can be run", clang.display()))?;
            let plugin = plugin_for(version).ok_or_else(|| {
                anyhow!(
                    "{} is clang {version}, for which there is no plugin in {}",
                    clang.display(),
                    folder.display()
                )
            })?;
            return Ok(Toolchain { clang, plugin });
        }
        let on_path = |name: &OsString| {
            std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
                .any(|folder| folder.join(name).is_file())
        };
        let numbered = VERSIONS
            .iter()
            .map(|&version| (OsString::from(format!("clang-{version}")), version))
            .filter(|(clang, _)| on_path(clang));
        let plain =
            std::iter::once_with(|| Some(("clang".into(), version_of(&"clang".into())?))).flatten();
        let mut found = numbered
            .chain(plain)
            .filter_map(|(clang, version)| Some(Toolchain { clang, plugin: plugin_for(version)? }));
        found.next().ok_or_else(|| {
            anyhow!(
                "no clang on the PATH matches a plugin in {}; set POLYPACK_CLANG to one",
                folder.display()
            )
        })
    }

    /// `-fplugin=` lets clang 19 see the option, and makes ccache notice a changed plugin. The
    /// options are spelled out so that it notices those too.
    fn compile_flags(&self) -> Vec<String> {
        let mut flags = ["-fpass-plugin", "-fplugin"]
            .map(|flag| format!("{flag}={}", self.plugin.display()))
            .to_vec();
        let options = std::env::var("POLYPACK_OPTIONS").unwrap_or_default();
        let settings = options.split(';').map(str::trim).filter(|setting| !setting.is_empty());
        flags.extend(settings.flat_map(option_flags));
        flags
    }

    /// What links the OpenMP runtime.
    fn runtime_flag(&self) -> Result<String> {
        let find = |name: &str| {
            let output =
                Command::new(&self.clang).arg(format!("-print-file-name={name}")).output().ok()?;
            let path = PathBuf::from(String::from_utf8(output.stdout).ok()?.trim());
            (path.is_absolute() && path.exists()).then_some(path)
        };
        let library = ["libomp.so", "libomp.so.5"].into_iter().find_map(find).ok_or_else(|| {
            anyhow!(
                "`threads=auto` needs the OpenMP runtime, and {} finds no libomp; on Debian, install libomp-19-dev or libomp-22-dev",
                self.clang.display()
            )
        })?;
        let folder = library.parent().unwrap_or(&library).display();
        Ok(format!(
            "-Wl,--push-state,--no-as-needed,{},--pop-state,-rpath,{folder}",
            library.display()
        ))
    }

    fn link_flags(&self) -> Vec<String> {
        vec!["-fuse-ld=lld".into(), format!("-Wl,--load-pass-plugin={}", self.plugin.display())]
    }
}

fn version_of(clang: &OsString) -> Option<u32> {
    let output = Command::new(clang).arg("--version").output().ok()?;
    let text = String::from_utf8_lossy(&output.stdout);
    text.split_once("clang version ")?.1.split('.').next()?.parse().ok()
}
