//! The `kripke` command: arguments in, text out.

mod check;
mod compare;
mod completions;
mod database;
mod demo;
mod explain;
mod folder;
mod listen;
mod net;
mod new;
mod node;
mod page;
mod progress;
mod run;
mod serve;
mod subject;
mod terminal;
mod test;

use std::process::ExitCode;

use anstream::{AutoStream, ColorChoice};
use clap::{CommandFactory, Parser, Subcommand};
use terminal::Exit;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::LevelFilter;

/// Programs allocate and free a small cell at almost every step.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Write a distributed program once. Run it in a deterministic simulator or on real gRPC nodes, and
/// see what each way of making remote calls costs.
#[derive(Parser)]
#[command(
    version,
    after_help = "\
Examples:
  kripke run main.kr --trace                 run a program, and list its messages
  kripke compare lossy.toml                  run a scenario under every strategy
  kripke compare lossy.toml --net grpc       the same, with a process for each world
  kripke test lossy.toml --seeds 1000        search it for faults that break it

FILE is a program, or a scenario that ends in .toml. Set RUST_LOG=debug for the nodes' logs.
Exit status: 0 for success, 1 for a failed run or a broken expectation, 2 for bad input."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Run),
    Compare(compare::Compare),
    Test(test::Test),
    Check(check::Check),
    Explain(explain::Explain),
    Serve(serve::Serve),
    Demo(demo::Demo),
    New(new::New),
    Node(node::Node),
    Completions(completions::Completions),
    /// One process of `--net grpc`. It is not for direct use, and may change.
    #[command(name = net::WORLD_COMMAND, hide = true)]
    World {
        name: String,
    },
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    // Logs have colour when clap's errors would, which heeds `NO_COLOR`. Nothing else has any.
    let has_colour = AutoStream::choice(&std::io::stderr()) != ColorChoice::Never;
    tracing_subscriber::fmt()
        .with_env_filter(
            EnvFilter::builder().with_default_directive(LevelFilter::WARN.into()).from_env_lossy(),
        )
        .with_ansi(has_colour)
        .with_writer(std::io::stderr)
        .init();
    let done = match arguments.command {
        Command::Run(command) => command.execute(),
        Command::Compare(command) => command.execute(),
        Command::Test(command) => command.execute(),
        Command::Serve(command) => command.execute(),
        Command::Demo(command) => command.execute(),
        Command::New(command) => command.execute(),
        Command::Check(command) => command.execute(),
        Command::Explain(command) => command.execute(),
        Command::Node(command) => command.execute(),
        Command::Completions(command) => {
            command.execute(&Arguments::command());
            Ok(())
        }
        Command::World { name } => kripke_scenarios::serve_world(&name).map_err(terminal::failed),
    };
    done.map_or_else(Exit::code, |()| ExitCode::SUCCESS)
}
