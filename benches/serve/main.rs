//! Serves one form page from `kripke serve` and from a hand-written handler, and compares their rates.
//!
//! Run it with `cargo bench --bench serve`. It needs Linux, and `wrk` and `curl` on the path.

mod by_hand;

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

/// The command's own, so that the peer is not held back by another.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/serve");
const ROUNDS: usize = 5;
const FIELDS: &str = "_form=form0&f0=Ada&f1=ada%40example.org&f2=3&f3=1&f4=on&_k=";

struct Server {
    process: Child,
    url: String,
}

fn output(command: &mut Command) -> String {
    let ran = command.current_dir(FOLDER).output();
    let ran = ran.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(ran.status.success(), "{command:?}: {}", String::from_utf8_lossy(&ran.stderr));
    String::from_utf8(ran.stdout).unwrap()
}

impl Server {
    fn start(command: &mut Command) -> Self {
        let mut process = command.current_dir(FOLDER).stderr(Stdio::piped()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(process.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
        let (_, url) = line.rsplit_once(" at ").unwrap_or_else(|| panic!("{line}"));
        Self { process, url: url.trim().into() }
    }

    fn fetch(&self, arguments: &[&str]) -> String {
        output(Command::new("curl").args(["-fsS", "--noproxy", "*", &self.url]).args(arguments))
    }

    fn proc(&self, file: &str) -> String {
        std::fs::read_to_string(format!("/proc/{}/{file}", self.process.id())).unwrap()
    }

    /// The processor time that it has used. Linux counts it in hundredths of a second.
    fn microseconds(&self) -> f64 {
        let stat = self.proc("stat");
        stat.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap() * 1e4).sum()
    }

    /// How many requests it answers in a second, and the processor time of each.
    fn load(&self, path: &str, arguments: &[&str]) -> [f64; 2] {
        let (before, url) = (self.microseconds(), format!("{}{path}", self.url));
        let flags = ["-t1", "-c32", "-d1s", "-s", "load.lua", &url, "--"];
        let report = output(Command::new("wrk").args(flags).args(arguments));
        assert!(!report.contains("Non-2xx") && !report.contains("Socket errors"), "{report}");
        let words: Vec<_> = report.split_whitespace().collect();
        let position = |word| words.iter().position(|it| *it == word).unwrap();
        let [count, rate] = [position("requests") - 1, position("Requests/sec:") + 1]
            .map(|at| words[at].parse::<f64>().unwrap());
        [rate, (self.microseconds() - before) / count]
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

fn median(figures: impl Iterator<Item = f64>) -> f64 {
    let mut figures: Vec<_> = figures.collect();
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}

fn main() {
    if std::env::args().any(|argument| argument == "--by-hand") {
        return by_hand::serve().unwrap();
    }
    let mut command = Command::new(env!("CARGO_BIN_EXE_kripke"));
    command.args(["serve", "site.kr", "--port", "0"]).env("KRIPKE_SECRET", "bench".repeat(8));
    let kripke = Server::start(&mut command);
    let peer = Server::start(Command::new(std::env::current_exe().unwrap()).arg("--by-hand"));

    let page = kripke.fetch(&[]);
    let token = page.split("name=\"_k\" value=\"").nth(1).unwrap().split('"').next().unwrap();
    let body = format!("{FIELDS}{token}");
    assert_eq!(page.replace(token, ""), peer.fetch(&[]));
    assert_eq!(kripke.fetch(&["-d", &body]), peer.fetch(&["-d", FIELDS]));
    println!("The page has {} bytes, of which the token is {}.\n", page.len(), token.len());

    println!(
        "| Request | Kripke, per second | By hand | Ratio | Its range | Kripke, µs | By hand |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    let kinds = [("The same page", "same"), ("A page that differs", "each"), ("A post", "post")];
    for (name, kind) in kinds {
        // They take turns, so that a busy moment hits them alike.
        let rounds = [(); ROUNDS]
            .map(|()| [kripke.load("", &[kind, &body]), peer.load("", &[kind, FIELDS])]);
        let figure = |side: usize, which: usize| median(rounds.iter().map(|it| it[side][which]));
        let mut ratios = rounds.map(|[ours, theirs]| ours[0] / theirs[0]);
        ratios.sort_by(f64::total_cmp);
        let [least, ratio, most] = [0, ROUNDS / 2, ROUNDS - 1].map(|at| ratios[at]);
        let [ours, theirs, our_time, their_time] =
            [figure(0, 0), figure(1, 0), figure(0, 1), figure(1, 1)];
        println!(
            "| {name} | {ours:.0} | {theirs:.0} | {ratio:.2} | {least:.2} to {most:.2} | {our_time:.1} | {their_time:.1} |"
        );
    }

    println!("\n| Abandoned wizards, about | Resident memory |\n| --- | --- |");
    let mut wizards = 0.;
    for _ in 0..3 {
        wizards += (0..3).map(|_| kripke.load("wizard", &["each"])[0]).sum::<f64>();
        let status = kripke.proc("status");
        let resident = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
        println!("| {wizards:.0} | {} |", resident.trim());
    }
}
