//! What `--html` writes, read without a browser.

use std::fs;

use scraper::{Html, Selector};
use serde_json::{Value, json};

use crate::story::{CUT, REPLICAS};
use crate::support::{Folder, STRATEGIES};

const CALLS: &str =
    "world a, b;\nfun double(x) b { x * 2 }\nprint(\"go\");\ndouble(1) + double(20)";

const LOSSY: &str = "[network]\nlatency = \"1ms..9ms\"\ndrop = 0.3\nduplicate = 0.2";

/// Text that would end a script, an element or an attribute.
pub(crate) const HOSTILE: &str = "</script><!--<script>'><img src=x onerror=document.title=1>&amp;";

/// A program that has [`HOSTILE`] in a message, a source line, its output and its value.
pub(crate) fn hostile_program() -> String {
    format!("world a, b;\nfun echo(x) b {{ print(x); x }}\necho(\"{HOSTILE}\")")
}

struct Page(Html);

impl Page {
    /// Runs a command with `--html`.
    fn of(folder: &Folder, command: &str, status: i32) -> Self {
        folder.kripke(&format!("{command} --html out.html")).exits(status);
        Self(Html::parse_document(&fs::read_to_string(folder.path().join("out.html")).unwrap()))
    }

    fn texts(&self, selector: &str) -> Vec<String> {
        self.0.select(&Selector::parse(selector).unwrap()).map(|it| it.text().collect()).collect()
    }

    fn drawings(&self) -> Vec<Value> {
        let scripts = self.texts("kripke-diagram script");
        scripts.iter().map(|json| serde_json::from_str(json).unwrap()).collect()
    }
}

fn drawing(program: &str, scenario: &str, status: i32) -> Value {
    Page::of(&Folder::with_scenario(program, scenario), "run main.toml", status)
        .drawings()
        .remove(0)
}

/// One field of each object in a list.
fn each(list: &Value, field: &str) -> Value {
    list.as_array().unwrap().iter().map(|it| it[field].clone()).collect()
}

/// The events in words, without acknowledgements and probes.
fn story(drawing: &Value) -> Vec<String> {
    let words = |event: &Value| {
        let (kind, subject) = (event[0].as_str()?, event[1].as_u64()? as usize);
        let packet = &drawing["packets"][subject];
        Some(match kind {
            "print" => drawing["prints"][subject]["text"].as_str()?.into(),
            "begin" => drawing["outages"][subject]["words"][0].as_str()?.into(),
            "end" => drawing["outages"][subject]["words"][1].as_str()?.into(),
            "step" => drawing["steps"][subject]["label"].as_str()?.into(),
            "send" => format!("send {}", packet["message"].as_u64()? + 1),
            _ => format!("{} {}", packet["fate"].as_str()?, packet["message"].as_u64()? + 1),
        })
    };
    drawing["events"].as_array().unwrap().iter().filter_map(words).collect()
}

fn faults(tables: &[&str]) -> String {
    tables.iter().map(|keys| format!("[[fault]]\n{}\n", keys.replace("; ", "\n"))).collect()
}

#[test]
fn a_page_changes_nothing_that_is_printed() {
    let folder = Folder::with_scenario(CALLS, LOSSY);
    let runs = ["", "--json", "--trace", "--trace --json"].map(|it| format!("run main.toml {it}"));
    let comparisons = ["", "--json", "--seeds 3 --csv"].map(|it| format!("compare main.toml {it}"));
    for command in runs.iter().chain(&comparisons) {
        let plain = folder.kripke(command).exits(0);
        let paged = folder.kripke(&format!("{command} --html out.html")).exits(0);
        assert_eq!((plain.stdout, plain.stderr), (paged.stdout, paged.stderr), "{command}");
    }
}

#[test]
fn a_trace_too_large_to_keep_does_not_fail_the_run() {
    let program = "world a, b; print(\"go\");
        fun go(n) { if (n == 0) print(\"done\") else go(get b { n - 1 }) } go(3000)";
    let folder = Folder::with_scenario(program, "[limits]\nmemory = \"4MiB\"");
    folder.kripke("run main.toml --trace").exits(1).remarks("`memory` limit");
    assert_eq!(folder.kripke("run main.toml --html out.html").exits(0).stdout, "go\ndone\n()\n");
    let notices = Page::of(&folder, "run main.toml", 0).texts(".notice");
    assert!(notices[0].contains("ended differently"), "{notices:?}");
}

#[test]
fn messages_have_the_numbers_of_the_trace_and_their_source_lines() {
    let folder = Folder::with_scenario(CALLS, LOSSY);
    let trace = &folder.kripke("run main.toml --trace --json").json()["trace"];
    let drawing = Page::of(&folder, "run main.toml", 0).drawings().remove(0);
    for field in ["kind", "bytes"] {
        assert_eq!(each(&drawing["messages"], field), each(trace, field));
    }
    assert_eq!(
        each(&drawing["messages"], "payload"),
        json!(["double(1)", "2", "double(20)", "40"])
    );
    assert_eq!(each(&drawing["messages"], "line"), json!([4, 2, 4, 2]));
    assert_eq!(drawing["source"]["2"], "fun double(x) b { x * 2 }");
}

#[test]
fn each_packet_has_its_fate() {
    let script = faults(&[
        "kind = 'drop'; message = 1",
        "kind = 'corrupt'; message = 1; transmission = 2",
        "kind = 'duplicate'; message = 2",
        "kind = 'delay'; message = 3; by = '2ms'",
    ]);
    let packets = &drawing(CALLS, &script, 0)["packets"];
    assert_eq!(each(packets, "message"), json!([0, 0, 0, 1, 1, 2, 3]));
    assert_eq!(each(packets, "fate").as_array().unwrap()[..3], ["dropped", "corrupted", "arrived"]);
    let marks = json!([[], ["retry"], ["retry"], [], ["duplicate"], ["delayed"], []]);
    assert_eq!(each(packets, "marks"), marks);
}

#[test]
fn a_message_that_never_left_its_queue_is_drawn() {
    let program = "world a, b; var p = spawnAt(b, { ignore(recv() + 1) });
        ignore(for (i <- [1..600]) [p ! i])";
    let packets = &drawing(program, "", 0)["packets"];
    assert_eq!(each(packets, "message"), (0..602).collect::<Value>());
    assert_eq!([&packets[2]["fate"], &packets[601]["fate"]], ["flying", "queued"]);
}

#[test]
fn events_of_one_instant_follow_their_causes() {
    let program = "world a; print(\"before\"); get a { print(\"inside\") }; print(\"after\")";
    assert_eq!(
        story(&drawing(program, "", 0)),
        ["before", "send 1", "arrived 1", "inside", "send 2", "arrived 2", "after"]
    );
    let cut = faults(&[
        "kind = 'partition'; between = ['b', 'a']; one_way = true; after_message = 1; for = '5ms'",
    ]);
    assert_eq!(
        story(&drawing(CALLS, &cut, 0))[2..6],
        ["arrived 1", "one-way partition: b cannot reach a", "send 2", "partition heals: b | a"]
    );
}

#[test]
fn pauses_that_overlap_are_one_and_a_crash_ends_it() {
    let script = faults(&[
        "kind = 'pause'; world = 'b'; at = '1ms'; for = '4ms'",
        "kind = 'pause'; world = 'b'; at = '2ms'; for = '50ms'",
        "kind = 'crash'; world = 'b'; at = '10ms'; for = '5ms'",
        "kind = 'skew'; world = 'a'; at = '20ms'; by = '-2s'; for = '1h'",
    ]);
    assert_eq!(
        story(&drawing("world a, b; sleep(100)", &script, 0)),
        ["b pauses", "b never resumes", "b crashes", "b restarts", "a's clock jumps -2000 ms"]
    );
}

#[test]
fn a_failed_run_is_explained_and_its_retries_are_folded() {
    let folder =
        Folder::with_scenario(CALLS, &faults(&["kind = 'crash'; world = 'b'; at = '0ms'"]));
    let page = Page::of(&folder, "run main.toml", 1);
    assert_eq!(page.texts(".outcome h2"), ["✕ Failed: timeout"]);
    assert!(page.texts(".explanation")[0].contains("double(1) + double(20)"));
    let drawing = &page.drawings()[0];
    let [packets, folded] =
        [&drawing["packets"], &drawing["folds"][0]].map(|it| it.as_array().unwrap().len());
    assert!(packets > 100);
    assert_eq!(packets - folded, 3, "the message and its first two retries stay in view");
}

#[test]
fn a_legend_has_only_the_marks_in_use() {
    let legend = |scenario: &str, command| {
        Page::of(&Folder::with_scenario(CALLS, scenario), command, 0).texts(".legend li")
    };
    assert_eq!(legend("", "run main.toml"), ["call", "return", "printed"]);
    assert_eq!(
        legend(&faults(&["kind = 'drop'; message = 1"]), "compare main.toml"),
        ["call", "return", "retry", "lost", "printed"]
    );
    assert!(Page::of(&Folder::with_program("1"), "run main.kr", 0).texts(".legend").is_empty());
}

#[test]
fn a_write_is_drawn_between_what_arrived_and_what_was_sent_and_a_crash_undoes_it() {
    let program = "world a, b; volatile n = 0; get b { store(n, 1) }; sleep(9)";
    let drawing = drawing(program, &faults(&["kind = 'crash'; world = 'b'; at = '5ms'"]), 0);
    let told = ["writes n = 1", "send 2", "arrived 2", "b crashes", "in the crash, resets n"];
    assert_eq!(story(&drawing)[2..], told);
    assert_eq!(each(&drawing["steps"], "writes"), json!([[["n", "1"]], [["n", null]]]));
}

#[test]
fn the_page_of_a_failure_has_the_story_of_kripke_test_on_either_net() {
    let folder = Folder::with_scenario(REPLICAS, &format!("lockstep = true\n{CUT}"));
    let told = folder.kripke("test main.toml").exits(1).stdout.replace("\n      ", "\n");
    let [simulated, real] =
        ["sim", "grpc"].map(|net| Page::of(&folder, &format!("run main.toml --net {net}"), 1));
    assert_eq!(simulated.drawings(), real.drawings());
    let texts = [real.texts(".story pre").remove(0), real.texts(".explanation").remove(1)];
    assert!(told.contains(&texts.join("\n\n")), "{texts:?}");
}

#[test]
fn a_comparison_draws_the_run_that_each_row_shows() {
    let folder = Folder::with_scenario(CALLS, &format!("delivery = 'at-most-once'\n{LOSSY}"));
    let command = "compare main.toml --seeds 30";
    let rows = folder.kripke(&format!("{command} --json")).rows();
    assert!(rows.iter().any(|row| row["seed"] != 0), "the first seed must fail");
    let page = Page::of(&folder, command, 0);
    assert_eq!(page.texts("tbody th"), STRATEGIES);
    assert_eq!(page.texts(".chart").len(), 8);
    let drawings = page.drawings();
    assert_eq!(drawings.len(), rows.len());
    for (row, drawing) in rows.iter().zip(drawings) {
        assert_eq!(drawing["ending"]["at"], row["time_ms"]);
        assert_eq!(each(&drawing["messages"], "line"), json!([4, 2, 4, 2]));
    }
}

#[test]
fn a_strategy_that_refuses_has_its_reason_and_no_diagram() {
    let folder = Folder::with_program(include_str!("../../scenarios/library/region.kr"));
    let page = Page::of(&folder, "compare main.kr --strategies trampoline,mixed", 0);
    assert_eq!(page.texts("td.failed"), ["refused"]);
    assert_eq!((page.texts(".failure").len(), page.drawings().len()), (1, 1));
}

#[test]
fn a_program_cannot_write_markup_and_a_page_refers_to_nothing() {
    let folder = Folder::with_program("").and("<img>.kr", hostile_program());
    for command in ["run <img>.kr", "compare <img>.kr --strategies lambda5"] {
        let page = Page::of(&folder, command, 0);
        assert_eq!(page.texts("img, link, [src], [href], [onerror]"), [""; 0]);
        assert_eq!(page.texts("script").len(), 2);
        assert_eq!(page.texts("h1"), ["Kripke <img>.kr"]);
        assert_eq!(page.drawings()[0]["prints"][0]["text"], HOSTILE);
    }
}

#[test]
fn a_run_too_long_to_draw_says_what_is_left_out() {
    let program = "world a, b; fun go(n) { if (n == 0) 0 else go(get b { n - 1 }) } go(63000)";
    let page = Page::of(&Folder::with_program(program), "run main.kr", 0);
    let notice = &page.texts(".notice")[0];
    assert!(notice.contains("the first 125000 of its 126000 messages"), "{notice}");
}

#[test]
fn a_bad_path_is_refused_before_the_run_and_inputs_are_kept() {
    let folder = Folder::with_scenario(CALLS, "");
    fs::hard_link(folder.path().join("main.kr"), folder.path().join("link.html")).unwrap();
    let refusals = [
        ("missing/out.html", "cannot write `missing/out.html`"),
        (".", "cannot write `.`"),
        ("./main.toml", "would overwrite `main.toml`"),
        ("main.kr", "would overwrite `main.kr`"),
        ("link.html", "would overwrite `main.kr`"),
    ];
    for (out, reason) in refusals {
        for command in ["run", "compare"] {
            let ran = folder.kripke(&format!("{command} main.toml --html {out}"));
            assert_eq!(ran.exits(2).remarks(reason).stdout, "");
        }
    }
    assert_eq!(fs::read_to_string(folder.path().join("main.kr")).unwrap(), CALLS);
}
