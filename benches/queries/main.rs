//! Times queries beside the same SQL written by hand, through the same driver.
//!
//! Run it with `cargo bench --bench queries`. If `KRIPKE_BENCH_POSTGRES` is a URL, it also uses that
//! database, where it makes the table `kripke_bench` and drops it again.

mod keystroke;
mod rows;

use std::path::Path;
use std::process::Command;
use std::time::Instant;

/// The command's own, for both sides.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The printed value of a program, and the SQL of its first query without the parameters.
fn traced(program: &Path, database: &str) -> (String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_kripke"));
    let ran = command.arg("run").arg(program).args(["--db", database, "--trace", "--json"]);
    let ran = ran.output().unwrap();
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
    let report: serde_json::Value = serde_json::from_slice(&ran.stdout).unwrap();
    let sql = report["statements"][0]["sql"].as_str().unwrap().split("  -- ").next().unwrap();
    (report["value"].as_str().unwrap().into(), sql.into())
}

/// Prints a row of the table. Each side is given the number of the round, and does the work `batch`
/// times. They take turns, so that a busy moment hits them alike.
fn race(name: &str, rounds: usize, batch: usize, mut sides: [&mut dyn FnMut(usize); 2]) {
    let round = |round| {
        sides.each_mut().map(|side| {
            let started = Instant::now();
            side(round);
            started.elapsed().as_secs_f64() * 1e6 / batch as f64
        })
    };
    let times: Vec<_> = (0..rounds).map(round).collect();
    let percentile = |percent: usize, figure: fn(&[f64; 2]) -> f64| {
        let mut figures: Vec<_> = times.iter().map(figure).collect();
        figures.sort_by(f64::total_cmp);
        figures[rounds * percent / 100]
    };
    let (ours, theirs) = (percentile(50, |it| it[0]), percentile(50, |it| it[1]));
    let (ratio, slow) = (percentile(50, |it| it[0] / it[1]), percentile(99, |it| it[0]));
    println!("| {name} | {ours:.0} | {theirs:.0} | {ratio:.2} | {slow:.0} |");
}

fn main() {
    let folder = tempfile::tempdir().unwrap();
    println!("| Work | Kripke, µs | By hand | Ratio | Kripke's 99th percentile |");
    println!("| --- | --- | --- | --- | --- |");
    keystroke::measure(folder.path());
    rows::on_sqlite(folder.path());
    if let Ok(url) = std::env::var("KRIPKE_BENCH_POSTGRES") {
        rows::on_postgres(folder.path(), &url);
    }
}
