//! Files as people save them, and as they paste them from a page or a paper.

use crate::support::Folder;

const PROGRAM: &str = r#"# Zoë's team
var db = database "league" setup "setup.sql";
var teams = table "teams" with (name : String) from db;
fun names(n') server { (n'' = n', all = for (t <-- teams) [t.name]) }
names(1)
"#;

const SETUP: &str =
    "-- Zoë's table\ncreate table teams (name text);\ninsert into teams values ('é');\n";

const SCENARIO: &str =
    "# Zoë's run\nprogram = 'main.kr'\ndelivery = 'at least once'\n[network]\nlatency = '1 ms..9 ms'
[expect]\nvalue = \"(all = [\\\"é\\\"], n'' = 1)\"\n";

const CLUSTER: &str = "format = 1\n[worlds]\nclient = 'localhost:1'\nserver = 'localhost:1'\n";

/// One text, as each of several editors would leave it.
fn savings(text: &str) -> [Vec<u8>; 8] {
    let marked = format!("\u{FEFF}{text}");
    [
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\t\n\t").into(),
        text.trim_end().into(),
        text.replace(' ', "\u{A0}").into(),
        text.replace(' ', "\u{202F}").into(),
    ]
}

fn league() -> Folder {
    Folder::with_program(PROGRAM).and("setup.sql", SETUP).and("main.toml", SCENARIO)
}

#[test]
fn a_program_a_scenario_and_a_script_read_the_same_however_they_are_saved() {
    let report = |folder: Folder| folder.kripke("run main.toml --json").exits(0).stdout;
    let clean = report(league());
    for (file, text) in [("main.kr", PROGRAM), ("main.toml", SCENARIO), ("setup.sql", SETUP)] {
        for (which, saved) in savings(text).into_iter().enumerate() {
            assert_eq!(report(league().and(file, saved)), clean, "{file}, {which}");
        }
    }
}

/// Its worlds share an address, which is found only once the whole file has been understood.
#[test]
fn a_cluster_file_reads_the_same_however_it_is_saved() {
    for saved in savings(CLUSTER) {
        Folder::with_program("1")
            .and("cluster.toml", saved)
            .kripke("node main.kr --world client --cluster cluster.toml")
            .exits(2)
            .remarks("world `client` has this address already");
    }
}

#[test]
fn a_no_break_space_in_quotes_is_kept() {
    let pasted = "-- It's\ncreate\u{A0}table teams (name\u{A0}text); insert into teams values ('a''\u{A0}b')";
    let scenario = "program\u{A0}= 'main.kr' # It's\nsetup\u{A0}= 'a\u{A0}b.sql'";
    let folder = league().and("a\u{A0}b.sql", pasted).and("main.toml", scenario);
    assert!(folder.kripke("run main.toml").exits(0).stdout.contains("a'\u{A0}b"));
    Folder::with_scenario("print(\"a\u{A0}b\")", "[expect]\noutput = ['a b']")
        .kripke("run main.toml")
        .exits(1);
}

#[test]
fn pasted_primes_are_typed_ones() {
    for (file, program, value) in [
        ("main.kr", "var x′ = 1; var x'' = 2; (y’ = x' + x″, z = \"′\")", "(y' = 3, z = \"′\")\n"),
        ("main.rpc", "let x′ = 1 in (lam^s y’. y') x'", "1\n"),
        ("main.l5", "(lam λx″. x'') 1", "1\n"),
    ] {
        let folder = Folder::with_program("").and(file, program);
        assert_eq!(folder.kripke(&format!("run {file}")).exits(0).stdout, value);
    }
}

#[test]
fn what_cannot_be_read_for_certain_is_refused_with_its_cause() {
    for (file, saved, cause) in [
        ("main.kr", &b"1 # caf\xE9"[..], "legacy code page"),
        ("main.toml", b"# caf\xE9", "legacy code page"),
        ("setup.sql", b"-- caf\xE9", "legacy code page"),
        ("setup.sql", b"create table teams (name text);\0 insert into teams values ('a')", "NUL"),
    ] {
        let ran = league().and(file, saved).kripke("run main.toml").exits(2);
        ran.remarks(&format!("{file}:1:")).remarks(cause);
    }
}
