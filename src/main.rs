//! The `vipv` program.

fn main() -> std::process::ExitCode {
    vipv_logger::main()
}
