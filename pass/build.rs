//! Binds LLVM's functions lazily, so that the plugin gets to say when the host is the wrong one.

fn main() {
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,lazy");
}
