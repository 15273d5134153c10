//! Checks two protocols with `kripke test --orders`, beside the same protocols in Stateright.
//!
//! Run it with `cargo bench --bench orders`. It needs GNU `time`, and takes several minutes.

use std::path::Path;
use std::process::Command;

const BENCHES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches");

/// What a command printed, its processor time in seconds, and its peak memory in MiB.
fn measure(executable: &Path, arguments: &[&str]) -> (String, f64, f64) {
    let mut command = Command::new("time");
    command.current_dir(format!("{BENCHES}/programs")).arg("-f%U %S %M").arg(executable);
    let ran = command.args(arguments).output().expect("GNU time is installed");
    let said = String::from_utf8_lossy(&ran.stderr);
    assert!(ran.status.success(), "{command:?}: {said}");
    let figures = said.lines().last().unwrap().split(' ').map(|it| it.parse().unwrap());
    let [user, system, memory] = figures.collect::<Vec<f64>>()[..] else { panic!("{said}") };
    (String::from_utf8_lossy(&ran.stdout).into_owned(), user + system, memory / 1024.0)
}

fn main() {
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("peers");
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--release", "--locked", "--target-dir"]).arg(&target);
    let built = cargo.current_dir(format!("{BENCHES}/peers")).status();
    assert!(built.is_ok_and(|status| status.success()), "the peers did not build");

    println!("| Protocol | States | Seconds | MiB | Stateright's states | Seconds | MiB | Ratio |");
    println!("| --- | --- | --- | --- | --- | --- | --- | --- |");
    for protocol in ["paxos", "commit"] {
        let arguments = ["test", &format!("{protocol}.kr"), "--orders", "--json"];
        let (report, time, memory) = measure(env!("CARGO_BIN_EXE_kripke").as_ref(), &arguments);
        let report: serde_json::Value = serde_json::from_str(&report).unwrap();
        let orders = &report["scenarios"][0]["orders"];
        assert_eq!(orders["complete"], true, "{report}");
        let (states, its_time, its_memory) =
            measure(&target.join("release").join(protocol), &["1"]);
        println!(
            "| {protocol} | {} | {time:.1} | {memory:.0} | {} | {its_time:.1} | {its_memory:.0} | {:.2} |",
            orders["states"],
            states.trim(),
            time / its_time
        );
    }
}
