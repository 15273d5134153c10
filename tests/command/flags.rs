//! Arguments, files and exit statuses.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::support::{Folder, Ran, STRATEGIES, kripke};

#[test]
fn output_and_value_go_to_standard_output_and_the_rest_does_not() {
    let ran = Folder::with_program(r#"print("a"); get server { print("b") }; 3"#)
        .kripke("run main.kr --trace");
    assert_eq!(
        ran.exits(0).remarks("seed 0").remarks("client → server").remarks("2 messages").stdout,
        "a\nb\n3\n"
    );
}

#[test]
fn flags_override_the_scenario() {
    let folder = Folder::with_scenario("1", "strategy = \"trampoline\"\nseed = 7");
    let own = folder.kripke("run main.toml --json").json();
    let flagged = folder.kripke("run main.toml --json --strategy FORWARD --seed 9").json();
    assert_eq!((own["strategy"].as_str(), own["seed"].as_u64()), (Some("trampoline"), Some(7)));
    assert_eq!(
        (flagged["strategy"].as_str(), flagged["seed"].as_u64()),
        (Some("forward"), Some(9))
    );
}

#[test]
fn expectations_decide_the_exit_status() {
    let run = |program, expect| {
        Folder::with_scenario(program, &format!("[expect]\n{expect}")).kripke("run main.toml")
    };
    run("get server { 6 }", "value = \"6\"\nmessages = 2").exits(0);
    run("get server { 6 }", "value = 7")
        .exits(1)
        .remarks("expected the value `7`, but the value is `6`");
    run("get server { 6 }", "messages = 4")
        .exits(1)
        .remarks("expected 4 messages, but there were 2");
    run("print(\"a\")", "output = [\"a\", \"b\"]")
        .exits(1)
        .remarks("line 2 of the output to be \"b\"");
    run("1 / 0", "failure = \"error\"").exits(0).remarks("the scenario expects this failure");
    run("1 / 0", "failure = \"timeout\"").exits(1).remarks("the run failed with `error`");
    run("1", "failure = \"error\"").exits(1);
}

#[test]
fn bad_arguments_are_bad_input() {
    let folder = Folder::with_program("1").and("folder/x", "");
    folder
        .kripke("run mian.kr")
        .exits(2)
        .remarks("cannot read `mian.kr`")
        .remarks("did you mean `main.kr`?");
    folder.kripke("run folder").exits(2).remarks("cannot read `folder`");
    folder
        .kripke("run main.kr --strategy trampolin")
        .exits(2)
        .remarks("did you mean `trampoline`?");
    folder.kripke("run main.kr --net udp").exits(2).remarks("sim, grpc");
    folder.kripke("compare main.kr --json --csv").exits(2);
    folder.kripke("compare main.kr --seeds 0").exits(2);
}

#[test]
fn help_has_examples_and_names_every_strategy() {
    for command in ["", "run", "compare", "check", "explain"] {
        assert!(
            kripke(&format!("{command} --help")).exits(0).stdout.contains("Examples:\n  kripke ")
        );
    }
    let help = kripke("run --help").stdout;
    assert!(STRATEGIES.iter().all(|strategy| help.contains(strategy)));
}

#[test]
fn check_prints_the_type_and_runs_nothing() {
    let ran = Folder::with_program(r#"print("no"); fun (r) { (r.x, [Just(1.5)]) }"#)
        .kripke("check main.kr")
        .exits(0);
    assert_eq!(
        ran.stdout,
        "main.kr: ok under lambda5; its value has type ((x : a | b)) -> (a, [[| Just : Float | c |]])\n"
    );
}

#[test]
fn a_scenario_finds_its_program_from_any_folder() {
    let folder =
        Folder::with_program("").and("é é/p.kr", "7").and("é é/s.toml", "program = 'p.kr'");
    assert_eq!(Ran::of(folder.command("run").arg("é é/s.toml")).exits(0).stdout, "7\n");
}

#[test]
fn other_spellings_of_a_scenario_mean_the_same() {
    let program = "sum(for (n <- [1..9]) [get server { n }])";
    let report = |scenario| {
        Folder::with_scenario(program, scenario).kripke("run main.toml --json").exits(0).stdout
    };
    let plain = report(
        "seed = 3\ndelivery = 'at-least-once'\n[network]\nlatency = '1ms..1500ms'\ndrop = 0.1\nduplicate = 0",
    );
    let other = report(
        "seed\u{a0}= '3'\r\ndelivery = 'At_Least_Once'\r\n[network]\r\nlatency = '1 ms .. 1.5 s'\r\ndrop = '10 %'",
    );
    assert_eq!(plain, other);
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let folder = Folder::with_program(r#"fun loop() { print("line"); loop() } loop()"#);
    let mut child = folder
        .command("run main.kr")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    assert_eq!(
        BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap(),
        "line"
    );
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    assert_eq!(String::from_utf8(output.stderr).unwrap().lines().count(), 1);
}

#[test]
fn completions_offer_every_subcommand_but_the_hidden_one() {
    let script = kripke("completions fish").exits(0).stdout;
    for offer in ["-a \"compare\"", "-a \"serve\"", "-l strategy"] {
        assert!(script.contains(offer), "{offer}");
    }
    assert!(!script.contains("not for direct use"));
    assert!(kripke("completions bash").exits(0).stdout.contains("complete -F _kripke"));
    kripke("completions sh").exits(2).remarks("zsh");
}

#[test]
fn no_color_turns_off_the_colour_of_help_and_of_logs() {
    let folder = Folder::with_program("1");
    for arguments in ["--help", "run --wrong", "run main.kr --net grpc"] {
        let has_colour = |no_color| {
            let variables =
                [("CLICOLOR_FORCE", "1"), ("NO_COLOR", no_color), ("RUST_LOG", "trace")];
            let ran = Ran::of(folder.command(arguments).envs(variables));
            (ran.stdout + &ran.stderr).contains('\x1b')
        };
        assert_eq!((has_colour(""), has_colour("1")), (true, false), "{arguments}");
    }
}
