//! Times whole commands beside their peers: Lua, madsim, turmoil, tonic and Python.
//!
//! Run it with `cargo bench --bench speed`, or add `-- WORD` for the rows that have a word in their
//! names. It needs `lua5.4` and `python3`, and builds the others from `benches/peers`.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

const BENCHES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches");
const ROUNDS: usize = 11;

/// Which way a ratio is taken, and what it must reach.
#[derive(Clone, Copy)]
enum Target {
    /// Kripke's time is at most this many times the peer's.
    Time(f64),
    /// Its rate is at least this many times the peer's.
    Rate(f64),
}

fn command(executable: impl AsRef<Path>, arguments: &str) -> Command {
    let mut command = Command::new(executable.as_ref());
    command.current_dir(format!("{BENCHES}/programs")).args(arguments.split(' '));
    command
}

fn kripke(arguments: &str) -> Command {
    command(env!("CARGO_BIN_EXE_kripke"), arguments)
}

fn output(command: &mut Command) -> String {
    let ran = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(ran.status.success(), "{command:?}: {}", String::from_utf8_lossy(&ran.stderr));
    String::from_utf8_lossy(&ran.stdout).into_owned()
}

/// Builds the peers that are written in Rust, and gives their folder.
fn build_peers() -> PathBuf {
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("peers");
    let mut cargo = command(env!("CARGO"), "build --release --locked --target-dir");
    cargo.arg(&target).current_dir(format!("{BENCHES}/peers"));
    assert!(cargo.status().is_ok_and(|status| status.success()), "the peers did not build");
    target.join("release")
}

/// The median time of each command, in milliseconds, and what it printed. They take turns, so that a
/// busy moment hits them alike.
fn race<const N: usize>(mut commands: [Command; N]) -> [(f64, String); N] {
    let mut results = [const { (Vec::new(), String::new()) }; N];
    for _ in 0..ROUNDS {
        for (command, (times, printed)) in commands.iter_mut().zip(&mut results) {
            let started = Instant::now();
            *printed = output(command);
            times.push(started.elapsed());
        }
    }
    results.map(|(mut times, printed)| {
        times.sort_unstable();
        (times[ROUNDS / 2].as_secs_f64() * 1000.0, printed)
    })
}

/// The times of commands that must all print the same.
fn race_alike<const N: usize>(commands: [Command; N]) -> [f64; N] {
    let results = race(commands);
    assert!(results.iter().all(|it| it.1 == results[0].1), "they printed {results:?}");
    results.map(|it| it.0)
}

fn row(name: &str, [ours, theirs]: [f64; 2], peer: &str, target: Option<Target>) {
    let verdict = |is_met| if is_met { "met" } else { "MISSED" };
    let ratio = match target {
        None => format!("{:5.2} of its time", ours / theirs),
        Some(Target::Time(most)) => {
            format!(
                "{:5.2} of its time; at most {most}: {}",
                ours / theirs,
                verdict(ours <= most * theirs)
            )
        }
        Some(Target::Rate(least)) => {
            format!(
                "{:5.2} times its rate; at least {least}: {}",
                theirs / ours,
                verdict(theirs >= least * ours)
            )
        }
    };
    println!("{name:<30} {ours:7.1} ms   {peer:<12} {theirs:7.1} ms   {ratio}");
}

fn local_code() {
    let times = ["calls", "trees", "closures", "lists"].map(|name| {
        let times = race_alike([
            kripke(&format!("run {name}.kr")),
            command("lua5.4", &format!("{name}.lua")),
        ]);
        row(&format!("local code: {name}"), times, "Lua", None);
        times
    });
    let mean = |side: usize| times.iter().map(|it| it[side]).product::<f64>().powf(0.25);
    row("local code: geometric mean", [mean(0), mean(1)], "Lua", Some(Target::Time(1.5)));
}

fn messages() {
    let peers = build_peers();
    let [ours, madsim, turmoil] = race_alike([
        kripke("run messages.kr"),
        command(peers.join("madsim"), "1 500000 0"),
        command(peers.join("turmoil"), "500000"),
    ]);
    row("a million messages", [ours, madsim], "madsim", Some(Target::Rate(3.0)));
    row("a million messages", [ours, turmoil], "turmoil", None);
}

fn sweep() {
    let on = |threads| kripke(&format!("test sweep.toml --seeds 40000 --threads {threads}"));
    let [(one, _), (two, _), (madsim, _)] =
        race([on(1), on(2), command(build_peers().join("madsim"), "40000 10 10")]);
    row("a sweep on one core", [one, madsim], "madsim", Some(Target::Rate(3.0)));
    row("a sweep on two cores", [two, one], "one core", Some(Target::Rate(1.8)));
}

fn history() {
    const MOST: f64 = 1000.0;
    let [(time, report)] = race([kripke("run history.toml --json")]);
    assert!(report.contains(r#""inconclusive":0"#), "{report}");
    let verdict = if time < MOST { "met" } else { "MISSED" };
    println!("{:<30} {time:7.1} ms   under {MOST} ms: {verdict}", "a history of 10,000 operations");
}

fn grpc() {
    let tonic = |arguments| command(build_peers().join("tonic"), arguments);
    let times = race_alike([kripke("run sequential.kr --net grpc"), tonic("1 30000")]);
    row("grpc: calls in sequence", times, "tonic stream", Some(Target::Time(1.3)));
    let times = race_alike([kripke("run concurrent.kr --net grpc"), tonic("64 1000")]);
    row("grpc: 64 calls in flight", times, "tonic unary", Some(Target::Rate(3.0)));
}

fn start_up() {
    // What is on the path may be a script that looks for the interpreter.
    let python = output(&mut command("python3", "-c print(__import__('sys').executable)"));
    let [(ours, _), (theirs, _)] =
        race([kripke("run nothing.kr"), command(python.trim(), "-c pass")]);
    row("start-up", [ours, theirs], "Python", Some(Target::Time(1.0)));
}

fn main() {
    let wanted = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let groups: [(_, fn()); 6] = [
        ("local code", local_code),
        ("messages", messages),
        ("sweep", sweep),
        ("history", history),
        ("grpc", grpc),
        ("start-up", start_up),
    ];
    for (name, measure) in groups {
        if name.contains(wanted.as_deref().unwrap_or_default()) {
            measure();
        }
    }
}
