//! How `kripke test` tells a counterexample, and what `--trace` adds to the messages.

use crate::support::{Folder, kripke};

/// What `kripke test` prints of a scenario that fails as it stands.
fn story(program: &str, scenario: &str) -> String {
    Folder::with_scenario(program, scenario).kripke("test main.toml").exits(1).stdout
}

/// A primary that acknowledges a write before its backup has it.
pub(crate) const REPLICAS: &str = r#"world home, node[2] runs serve, bystander runs idle;
    durable log = [];
    volatile ticks = 0;
    invariant agree {
      var (a, b) = (get node0 { load(log) }, get node1 { load(log) });
      take(length(b), a) == take(length(a), b)
    }
    fun other() { processAt(hd(filter(fun (n) { n <> thisWorld() }, node)), serve) }
    fun serve() {
      receive {
        case Put(x) -> store(log, load(log) ++ [x]); other() ! Copy(x)
        case Copy(x) -> store(log, load(log) ++ [x])
        case Beat -> ()
      } after (10) { if (thisWorld() == node0) other() ! Beat else () };
      serve()
    }
    fun idle() { sleep(50); store(ticks, load(ticks) + 1); idle() }
    fun put(n, x) { processAt(n, serve) ! Put(x); sleep(100) }
    put(node0, "a first entry that is long enough to fill fifty characters");
    put(node0, "second");
    put(node1, "third")"#;

pub(crate) const CUT: &str = "delivery = 'at-most-once'
    fault = [{ kind = 'partition', between = ['node0', 'node1'], at = '95ms', for = '10ms' }]";

#[test]
fn a_story_has_the_causes_the_faults_and_the_cells_but_no_routine() {
    let story = story(REPLICAS, CUT);
    assert!(!story.contains("writes ticks"), "{story}");
    insta::assert_snapshot!(story);
}

#[test]
fn a_long_story_keeps_only_the_state_that_its_first_fault_met() {
    let program = "durable first = 0; volatile count = 0;
        invariant kept { get server { load(count) } >= get client { load(count) } }
        get server { store(first, 7) };
        iter(fun (n) { get server { store(count, n) }; store(count, n) }, [1..40]); sleep(100)";
    let story =
        story(program, "fault = [{ kind = 'crash', world = 'server', at = '90ms', for = '9ms' }]");
    for told in ["writes first = 7", "writes count = 38", "overwritten before the first fault"] {
        assert!(story.contains(told), "{story}");
    }
    assert!(!story.contains("writes count = 20"), "{story}");
    assert_eq!(story.matches("<< the failed check reads this write").count(), 2, "{story}");
}

#[test]
fn a_partition_that_heals_says_if_another_still_holds() {
    let program = "world a, b, c; sleep(100); assert(false)";
    let partition =
        |sides, at| format!("{{ kind = 'partition', {sides}, at = '{at}', for = '20ms' }}");
    for (second, count) in [("between = ['b', 'a']", 1), ("between = ['b', 'c']", 0)] {
        let faults = [partition("between = ['a', ['b']]", "0ms"), partition(second, "10ms")];
        let folder = Folder::with_scenario(program, &format!("fault = [{}]", faults.join(", ")));
        folder.kripke("run main.toml --html run.html").exits(1);
        let page = std::fs::read_to_string(folder.path().join("run.html")).unwrap();
        assert_eq!(page.matches("another still cuts").count(), count, "{page}");
    }
}

#[test]
fn what_runs_after_the_failure_in_the_same_instant_is_not_shown() {
    for (check, assertion) in [("", "assert(false)"), ("invariant low { load(c) <> 1 }", "()")] {
        let program = format!(
            "world home; volatile c = 0; {check}
            ignore(spawn {{ store(c, 1); {assertion} }}); ignore(spawn {{ store(c, 2) }}); sleep(10)"
        );
        let story = story(&program, "");
        assert!(story.contains("writes c = 1") && story.contains("c  home  1"), "{story}");
        assert!(!story.contains("c = 2"), "{story}");
        let report = Folder::with_program(program).kripke("run main.kr --json").exits(1).json();
        assert_eq!(report["cells"]["home"]["c"], "1");
    }
}

#[test]
fn a_world_that_never_gets_as_far_as_a_write_has_its_steps_told() {
    let program = "world home, worker runs work; volatile isDone = false;
        eventually done { get worker { load(isDone) } }
        fun work() { if (recv() == 2) store(isDone, true) else work() }
        processAt(worker, work) ! 1";
    let story = story(program, "");
    assert!(story.contains("gets 1 from home"), "{story}");
}

#[test]
fn a_livelock_is_told_as_the_loop_that_makes_no_progress() {
    let program = "world home, worker runs work, boss runs ignoreAll; volatile stage = 0;
        eventually done { get worker { load(stage) } == 2 }
        fun work() { store(stage, 1); ask() }
        fun ask() { sleep(100); processAt(boss, ignoreAll) ! Ask; ask() }
        fun ignoreAll() { ignore(recv()); ignoreAll() }
        ()";
    let story = story(program, "");
    assert!(story.contains("gets Ask from worker") && story.contains("more times"), "{story}");
}

#[test]
fn every_answer_of_a_quorum_is_told() {
    let program = "world home, replica[2] runs serve; volatile most = 0;
        fun serve() { var (asker, n) = recv(); asker ! (if (thisWorld() == replica0) n else 0); serve() }
        fun ask(n) {
          iter(fun (r) { processAt(r, serve) ! (self(), n) }, replica);
          store(most, max(recv(), recv()))
        }
        iter(ask, [101..104]);
        iter(fun (n) { processAt(replica1, serve) ! (self(), n); ignore(recv()) }, [1..40]);
        assert(load(most) == 0)";
    let story = story(program, "");
    assert!(story.contains("gets 104 from replica0"), "{story}");
}

#[test]
fn a_race_between_processes_is_told_in_words() {
    let program = "world home; var me = self();
        ignore(spawn { me ! 1 }); ignore(spawn { me ! 2 }); assert(recv() == 1)";
    let ran = Folder::with_program(program).kripke("test main.kr --explore 200").exits(1);
    for told in ["process3@home goes ahead of process2@home", "gets 2 from process3@home"] {
        assert!(ran.stdout.contains(told), "{}", ran.stdout);
    }
}

#[test]
fn a_crash_tells_what_it_resets_and_a_late_message_when_it_was_sent() {
    let program = "volatile ready = false;
        get server { store(ready, true) }; sleep(10); assert(get server { load(ready) })";
    let story =
        story(program, "fault = [{ kind = 'crash', world = 'server', at = '5ms', for = '9ms' }]");
    for told in ["server crashes", "in the crash, resets ready", "(sent at 12.0 ms)", "fails"] {
        assert!(story.contains(told), "{story}");
    }
}

#[test]
fn a_message_that_is_acted_on_twice_says_why() {
    let program = "durable paid = 0; fun pay() server { store(paid, load(paid) + 1) }
        pay(); sleep(9); assert(get server { load(paid) } == 1)";
    for (fault, told) in
        [("'drop', message = 2", "a retry"), ("'duplicate', message = 1", "a duplicate")]
    {
        let story =
            story(program, &format!("delivery = 'at-least-once'\nfault = [{{ kind = {fault} }}]"));
        assert!(story.contains("gets call pay() from client\n"), "{story}");
        assert!(story.contains(&format!("gets call pay() from client again ({told})")), "{story}");
    }
}

#[test]
fn a_write_that_never_happens_is_explained_by_the_message_that_never_came() {
    let program = "world a, b runs hear; volatile heard = false;
        eventually told { get b { load(heard) } }
        fun hear() { recv(); store(heard, true) }
        sleep(1); processAt(b, hear) ! ()";
    let cut = "fault = [{ kind = 'partition', between = ['a', 'b'], at = '0ms' }]";
    let story = story(program, &format!("delivery = 'at-most-once'\n{cut}"));
    assert!(story.contains("sends () to b (blocked)"), "{story}");
}

#[test]
fn a_history_is_told_up_to_the_operation_that_refutes_it_with_the_cells_of_that_moment() {
    let program = r#"durable x = 0; var r = register("x", 0);
        ignore(record(r, Write(1), fun () server { store(x, 7); 1 }));
        ignore(record(r, Read, fun () server { load(x) }));
        get server { store(x, 99) }"#;
    let story = story(program, "");
    assert!(story.contains("ends Read on `x`, which gives 7"), "{story}");
    assert!(story.contains("the cells at 4.0 ms:\n        x  server  7\n"), "{story}");
    assert!(!story.contains("99"), "{story}");
}

#[test]
fn a_long_run_has_a_short_story_that_counts_what_it_leaves_out() {
    let program = "world home, w[40]; durable seen = [];
        iter(fun (i) { iter(fun (n) { get n { store(seen, load(seen) ++ [(n, i)]) } }, w) }, [1..30]);
        assert(false)";
    let story = story(program, "");
    assert!(story.lines().count() < 250 && story.len() < 30_000, "{story}");
    assert!(story.contains("left out: 1141 earlier steps that write or meet a fault"), "{story}");
}

#[test]
fn a_run_whose_steps_do_not_fit_in_memory_is_told_by_its_faults() {
    let program = "durable paid = 0; fun spin(n) { if (n > 0) { sleep(1); spin(n - 1) } else () }
        spin(20000); assert(get server { store(paid, load(paid) + 1); load(paid) } == 1)";
    let scenario = "delivery = 'at-least-once'\nlimits.memory = '4MiB'
        fault = [{ kind = 'drop', message = 2 }]";
    let story = story(program, scenario);
    for told in ["too long to tell step by step", "[[fault]]", "paid  server  2"] {
        assert!(story.contains(told), "{story}");
    }
}

#[test]
fn a_program_cannot_act_on_the_terminal() {
    let program = r#"durable page = <p/>; var text = "\033[2J\nFAIL";
        get server { print(text); store(page, <p>{stringToXml(text)}</p>) };
        record(register(text, 0), Read, fun () { assert(false); 0 })"#;
    let story = story(program, "");
    assert!(story.contains("prints  [2J FAIL") && !story.contains('\u{1b}'), "{story:?}");
}

#[test]
fn a_trace_has_arrivals_faults_and_writes_and_is_the_same_in_lockstep() {
    let folder = Folder::with_scenario(REPLICAS, &format!("lockstep = true\n{CUT}"));
    let [simulated, real] = ["sim", "grpc"].map(|net| {
        let ran = folder.kripke(&format!("run main.toml --trace --net {net}")).exits(1);
        ran.stderr.split_once('\n').unwrap().1.to_owned()
    });
    assert_eq!(simulated, real);
    for shown in
        ["arrives", "partition: node0 | node1", "[blocked]", "writes ticks = 1", "«\"third\"»"]
    {
        assert!(real.contains(shown), "{real}");
    }
}

#[test]
fn a_deadlock_shows_every_waiting_process_on_each_net() {
    let program = "world home, node[6] runs serve;
fun serve() { ignore(recv() + 1) }
ignore(spawn { get node0 { recv() + 1 } });
spawnWait { recv() + 2 }";
    let waiting = "9 processes are waiting:
  the top level: for a process to end, at main.kr:4:1
  process2@home: for a message, at main.kr:3:16
  process3@home: for a message, at main.kr:4:13
  process1@node0, process1@node1, process1@node2, process1@node3, process1@node4, process1@node5: for a message, at main.kr:2:22
";
    let folder = Folder::with_scenario(program, "lockstep = true");
    for command in ["main.kr", "main.kr --net grpc", "main.toml --net grpc"] {
        folder.kripke(&format!("run {command}")).exits(1).remarks(waiting);
    }
}

#[test]
fn a_deadlock_counts_the_processes_that_it_has_no_room_for() {
    let spawn = "iter(fun (_) { ignore(spawn { recv() + 1 }) }, [1..1000]);\n";
    let ran = Folder::with_program(spawn.repeat(30) + "recv() + 1").kripke("run main.kr").exits(1);
    let ran = ran.remarks("30001 processes are waiting").remarks("\n  and 11000 more\n");
    assert!(ran.stderr.lines().count() < 40, "{}", ran.stderr);
}

#[test]
fn the_manual_shows_the_start_of_a_real_trace() {
    let page = include_str!("../../docs/report.md");
    let shown = page.split("```text\n").nth(2).and_then(|block| block.split("```").next()).unwrap();
    kripke("run scenarios/library/rough-day.toml --trace").exits(0).remarks(shown);
}
