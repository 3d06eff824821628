//! `polypack cc` and `polypack flags`: a clang together with the plugin built for it.

use anyhow::{Context, Result, anyhow, bail};
use clap::Args;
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
        writeln!(
            out,
            "{}",
            if self.link { toolchain.link_flags() } else { toolchain.compile_flags() }.join(" ")
        )?;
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

    fn link_flags(&self) -> Vec<String> {
        vec!["-fuse-ld=lld".into(), format!("-Wl,--load-pass-plugin={}", self.plugin.display())]
    }
}

fn version_of(clang: &OsString) -> Option<u32> {
    let output = Command::new(clang).arg("--version").output().ok()?;
    let text = String::from_utf8_lossy(&output.stdout);
    text.split_once("clang version ")?.1.split('.').next()?.parse().ok()
}
