//! Times whole commands: local code beside Lua 5.4, and a million simulated messages.
//!
//! Run it with `cargo bench --bench speed`. It needs `lua5.4` on the path.

use std::process::Command;
use std::time::{Duration, Instant};

const ROUNDS: usize = 11;
const LOCAL: [&str; 4] = ["calls", "trees", "closures", "lists"];

fn command(executable: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new(executable);
    command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/programs")).args(arguments);
    command
}

fn kripke(program: &str, strategy: &str) -> Command {
    command(
        env!("CARGO_BIN_EXE_kripke"),
        &["run", &format!("{program}.kr"), "--strategy", strategy],
    )
}

/// The median time of each command, in milliseconds. They take turns, so that a busy moment hits
/// them alike, and they must all print the same.
fn race<const N: usize>(mut commands: [Command; N]) -> [f64; N] {
    let mut times = [const { Vec::<Duration>::new() }; N];
    let mut printed = None;
    for _ in 0..ROUNDS {
        for (command, times) in commands.iter_mut().zip(&mut times) {
            let started = Instant::now();
            let output =
                command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
            times.push(started.elapsed());
            assert!(
                output.status.success(),
                "{command:?}: {}",
                String::from_utf8_lossy(&output.stderr)
            );
            assert_eq!(
                &output.stdout,
                printed.get_or_insert_with(|| output.stdout.clone()),
                "{command:?}"
            );
        }
    }
    times.map(|mut times| {
        times.sort_unstable();
        times[ROUNDS / 2].as_secs_f64() * 1000.0
    })
}

fn main() {
    let ratios = LOCAL.map(|name| {
        let [ours, lua] =
            race([kripke(name, "lambda5"), command("lua5.4", &[&format!("{name}.lua")])]);
        println!("{name:<10} {ours:6.0} ms   Lua {lua:6.0} ms   ratio {:.2}", ours / lua);
        ours / lua
    });
    println!(
        "geometric mean of the ratios: {:.2}",
        ratios.iter().product::<f64>().powf(1.0 / LOCAL.len() as f64)
    );

    let strategies = ["lambda5", "trampoline"];
    for (strategy, time) in strategies.iter().zip(race(strategies.map(|it| kripke("messages", it))))
    {
        println!(
            "a million messages under {strategy}: {time:.0} ms, {:.1} million a second",
            1000.0 / time
        );
    }
}
