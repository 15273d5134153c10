//! No two lives of a world are confused, and a node that was stopped does not blame its peer.

use std::net::SocketAddr;
use std::time::Duration;

use rustix::process::Signal;

use super::rig::{Rig, reserve};
use super::{BOTH, COUNTER};
use crate::support::Folder;

/// Each client has an empty store, and several start in each second.
#[test]
fn fresh_clients_in_a_row_each_get_their_own_answer() {
    for arguments in BOTH {
        let rig = Rig::of(&format!("{COUNTER} next()"));
        let _server = rig.start("server", arguments);
        for client in 1..=8 {
            let ran = rig.run("client", &format!("{arguments} --state {client}")).exits(0);
            assert_eq!(ran.stdout, format!("{client}\n"));
        }
    }
}

/// The second life would give the same numbers as the first to its process and to its address.
#[test]
fn what_an_earlier_life_left_in_a_cell_does_not_name_anything_of_a_later_one() {
    let rig = Rig::of(
        r#"durable left = [];
        var (mine, place) = (spawn { ignore(recv() + 1) }, here(randomInt(0, 1000000000000)));
        var earlier = get server { var all = load(left); store(left, [(mine, place)]); all };
        for ((process, address) <- earlier) [(
          process == mine,
          switch (attempt { letdia (w, x) = address { get w { x } } }) {
            case Ok(_) -> "found"
            case Failed(_) -> "lost"
          }
        )]"#,
    );
    let _server = rig.start("server", "main.kr");
    assert_eq!(rig.run("client", "main.kr --state a").exits(0).stdout, "[]\n");
    assert_eq!(rig.run("client", "main.kr --state b").exits(0).stdout, "[(false, \"lost\")]\n");
}

#[test]
fn a_node_says_that_it_was_replaced() {
    let program = format!(
        r#"{COUNTER} get server {{ if (next() == 1) {{ print("asked"); sleep(600000); 1 }} else 2 }}"#
    );
    for delivery in ["exactly-once", "at-most-once"] {
        for strategy in ["lambda5", "trampoline"] {
            let scenario = format!("delivery = '{delivery}'\nstrategy = '{strategy}'");
            let rig = Rig::new(Folder::with_scenario(&program, &scenario), "");
            let server = rig.start("server", "main.toml");
            let first = rig.start("client", "main.toml");
            assert_eq!(server.line(), "asked");
            let port = reserve();
            let address = SocketAddr::try_from(rustix::net::getsockname(&port).unwrap()).unwrap();
            let second = rig.run("client", &format!("main.toml --state other --listen {address}"));
            assert_eq!(second.exits(0).stdout, "2\n");
            first.finish().exits(1).remarks("this node was replaced");
        }
    }
}

#[test]
fn a_caller_that_is_stopped_for_longer_than_the_timeout_gets_its_value() {
    // One answer comes during the pause, and one after it.
    let cases = [
        ("trampoline", "at-most-once", 300),
        ("trampoline", "exactly-once", 4000),
        ("lambda5", "exactly-once", 4000),
    ];
    let run = |(strategy, delivery, work): (&str, &str, u32)| {
        let program = format!(r#"get server {{ print("asked"); sleep({work}); 42 }}"#);
        let scenario = format!("timeout = '3s'\nstrategy = '{strategy}'\ndelivery = '{delivery}'");
        let rig = Rig::new(Folder::with_scenario(&program, &scenario), "");
        let server = rig.start("server", "main.toml");
        let home = rig.start("client", "main.toml");
        assert_eq!(server.line(), "asked");
        home.signal(Signal::STOP);
        std::thread::sleep(Duration::from_millis(3500));
        assert_eq!(home.stop(Signal::CONT).exits(0).stdout, "42\n");
    };
    std::thread::scope(|scope| {
        cases.into_iter().for_each(|case| _ = scope.spawn(move || run(case)))
    });
}
