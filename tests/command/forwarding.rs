//! A forwarded call that is lost fails with a message that names the cause.

use crate::support::Folder;

/// The failure of a call that `b` passes on to `c`, under a script of faults.
fn lost_forwarded_call(faults: &str) -> String {
    let scenario = format!("strategy = 'forward'\ntimeout = '1s'\nfault = [{faults}]");
    let folder = Folder::with_scenario("world a, b, c; get b { get c { 1 } }", &scenario);
    let report = folder.kripke("run main.toml --json").exits(1).json();
    assert_eq!(report["failure"]["kind"], "timeout");
    report["failure"]["message"].as_str().unwrap().to_owned()
}

const LOSE_THE_CALL: &str = "{ kind = 'drop', from = 'b', to = 'c', message = 1 }";

#[test]
fn a_world_that_crashes_after_passing_a_call_on_is_named() {
    let crash = "{ kind = 'crash', world = 'b', after_message = 1, for = '50ms' }";
    // The caller may hear that the call was passed on only from the world's next life.
    let lose_the_notice =
        "{ kind = 'partition', between = ['a', 'b'], after_message = 1, for = '20ms' }";
    for more in ["", lose_the_notice] {
        let message = lost_forwarded_call(&format!("{LOSE_THE_CALL}, {crash}, {more}"));
        assert!(message.starts_with("world `b` crashed after it passed this call on"), "{message}");
    }
}

#[test]
fn a_world_that_stays_down_is_named() {
    let crash = "{ kind = 'crash', world = 'b', after_message = 1 }";
    let message = lost_forwarded_call(&format!("{LOSE_THE_CALL}, {crash}"));
    assert!(message.starts_with("world `b` had this call or was passing it on"), "{message}");
}

#[test]
fn a_world_that_is_up_is_not_blamed_for_the_next() {
    let message = lost_forwarded_call("{ kind = 'crash', world = 'c', at = '0ms' }");
    assert!(message.starts_with("world `b` passed this call on to a world that"), "{message}");
}
