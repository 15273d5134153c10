//! Generates the code for `echo.proto`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=echo.proto");
    Ok(tonic_prost_build::compile_fds(protox::compile(["echo.proto"], ["."])?)?)
}
