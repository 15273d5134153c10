//! Runs programs at one size and at ten times that, and compares their time and peak memory.
//!
//! Run it with `cargo bench --bench growth`. It needs GNU `time`.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

const ROUNDS: usize = 5;

/// A name, the smaller size, and a program of a size whose value is that size.
type Case = (&'static str, usize, fn(usize) -> String);

const CASES: [Case; 6] = [
    ("Functions in the source", 10_000, |n| {
        let chain = (1..=n).map(|it| format!("fun f{it}() {{ f{}() + 1 }}\n", it - 1));
        format!("fun f0() {{ 0 }}\n{} f{n}()", chain.collect::<String>())
    }),
    ("Idle worlds", 50_000, |n| format!("world home, node[{n}]; length(node)")),
    ("Worlds that are each called", 10_000, |n| {
        format!("world home, node[{n}]; sum(for (it <- node) [get it {{ 1 }}])")
    }),
    ("Items in a list that is sent", 200_000, |n| {
        format!("fun count(items) server {{ length(items) }} count([1..{n}])")
    }),
    ("Nested crossings", 100_000, |n| {
        let side = |name, world, other| {
            format!("fun {name}(n) {world} {{ if (n == 0) 0 else 1 + {other}(n - 1) }}")
        };
        format!("{} {} ping({n})", side("ping", "client", "pong"), side("pong", "server", "ping"))
    }),
    ("Processes with a call in flight", 40_000, |n| {
        format!(
            "var main = self();
            iter(fun (_) {{ ignore(spawn {{ main ! get server {{ 1 }} }}) }}, [1..{n}]);
            sum(for (_ <- [1..{n}]) [recv()])"
        )
    }),
];

/// The least milliseconds and kibibytes that a program takes.
fn measure(folder: &Path, program: &str, value: usize) -> [f64; 2] {
    std::fs::write(folder.join("main.kr"), program).unwrap();
    let mut command = Command::new("time");
    command.current_dir(folder).args(["-f%M", env!("CARGO_BIN_EXE_kripke"), "run", "main.toml"]);
    let round = |_| {
        let started = Instant::now();
        let ran = command.output().expect("GNU time is installed");
        let (time, said) = (started.elapsed(), String::from_utf8_lossy(&ran.stderr));
        assert_eq!(ran.stdout, format!("{value}\n").as_bytes(), "{said}");
        [time.as_secs_f64() * 1000.0, said.lines().last().unwrap().parse().unwrap()]
    };
    (0..ROUNDS).map(round).fold([f64::MAX; 2], |a, b| [a[0].min(b[0]), a[1].min(b[1])])
}

fn main() {
    let folder = tempfile::tempdir().unwrap();
    let scenario = "program = \"main.kr\"\n[limits]\nworlds = 1_000_000";
    std::fs::write(folder.path().join("main.toml"), scenario).unwrap();
    let empty = measure(folder.path(), "0", 0);
    println!("| What grows | From | Time grows by | Memory grows by | KiB for each |");
    println!("| --- | --- | --- | --- | --- |");
    for (name, size, program) in CASES {
        let [small, large] = [size, 10 * size].map(|n| measure(folder.path(), &program(n), n));
        let [time, memory] = [0, 1].map(|at| (large[at] - empty[at]) / (small[at] - empty[at]));
        let each = (large[1] - small[1]) / (9 * size) as f64;
        println!("| {name} | {size} | {time:.1} | {memory:.1} | {each:.2} |");
    }
}
