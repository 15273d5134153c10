//! The peers, credentials and cluster files that a node refuses.

use super::BOTH;
use super::rig::{Rig, TLS, certify};
use crate::support::Folder;

const CALL: &str = "get server { 1 }";

#[test]
fn a_peer_that_runs_something_else_is_refused_in_words_at_both_ends() {
    let folder = Folder::with_scenario(CALL, "delivery = 'at-least-once'")
        .and("other.kr", "get server { 2 }");
    let rig = Rig::new(folder, "");
    let server = rig.start("server", "main.kr");
    for (arguments, words) in [
        ("other.kr", "the sender runs a different program"),
        ("main.kr --strategy encoded", "the strategy `encoded`, and the receiver `lambda5`"),
        ("main.toml", "the delivery mode `at-least-once`, and the receiver `exactly-once`"),
    ] {
        rig.start("client", arguments).logs(words);
        server.logs(words);
    }
    assert_eq!(rig.run("client", "main.kr").exits(0).stdout, "1\n");
}

#[test]
fn a_peer_from_another_authority_is_refused() {
    for arguments in BOTH {
        let rig = Rig::new(certify(certify(Folder::with_program(CALL), ""), "foreign-"), TLS);
        let _server = rig.start("server", arguments);
        for file in ["ca.pem", "client.pem", "client.key"] {
            let path = rig.folder.path();
            std::fs::rename(path.join(format!("foreign-{file}")), path.join(file)).unwrap();
        }
        rig.start("client", arguments).logs("invalid peer certificate");
    }
}

#[test]
fn credentials_that_no_peer_would_accept_are_refused_with_their_line() {
    for (right, wrong, words) in [
        ("{world}.pem", "client.pem", "it lacks `DNS:server`"),
        ("{world}.pem", "foreign-server.pem", "the authority did not sign it"),
        ("{world}.pem", "ca.pem", "it is an authority's"),
        ("{world}.key", "client.key", "it is not the key of the certificate"),
        ("{world}.key", "ca.pem", "no unencrypted private key"),
        ("ca.pem", "main.kr", "it has no certificate"),
        ("ca.pem", "missing.pem", "cannot read `missing.pem`"),
    ] {
        let folder = certify(certify(Folder::with_program(CALL), ""), "foreign-");
        let rig = Rig::new(folder, &TLS.replace(right, wrong));
        rig.run("server", "main.kr").exits(2).remarks(words).remarks("cluster.toml:");
    }
}

#[test]
fn tls_is_required_off_loopback_unless_the_user_opts_out() {
    // A store that cannot be made stops the node before it has any socket, whatever the check does.
    let (rig, doomed) = (Rig::of("1"), "main.kr --state main.kr");
    rig.run("client", &format!("{doomed} --listen 0.0.0.0:1")).exits(2).remarks("TLS is required");
    for host in ["192.0.2.1", "server.invalid"] {
        let cluster = format!("[worlds]\nclient = '{}'\nserver = '{host}:1'", rig.addresses[0]);
        std::fs::write(rig.folder.path().join("cluster.toml"), cluster).unwrap();
        rig.run("client", doomed).exits(2).remarks("cluster.toml:3").remarks("--insecure");
        rig.run("client", &format!("{doomed} --insecure")).exits(1).remarks("cannot use the store");
    }
}

#[test]
fn a_mistake_in_a_cluster_file_is_shown_with_its_line() {
    let worlds = |rest: &str| format!("[worlds]\nclient = 'localhost:1'\n{rest}");
    for (cluster, line, words) in [
        ("format = 2".into(), 1, "reads format 1"),
        ("[world]".into(), 1, "`worlds`"),
        ("strategy = 'forward'".into(), 1, "belongs in a scenario"),
        (worlds("server = "), 3, "not valid TOML"),
        (worlds(""), 1, "world `server` has no address"),
        (worlds("sever = 'localhost:2'"), 3, "`server`"),
        (worlds("server = 7001"), 3, "expected a string"),
        (worlds("server = 'localhost'"), 3, "needs a port"),
        (worlds("server = 'localhost:70000'"), 3, "needs a port"),
        (worlds("server = 'http://localhost:2'"), 3, "not a host and a port"),
        (worlds("server = '0.0.0.0:2'"), 3, "--listen 0.0.0.0:2"),
        (worlds("server = 'localhost:1'"), 3, "world `client` has this address"),
        (worlds("server = 'localhost:2'\n[tls]"), 4, "has no `authority`"),
        (worlds("server = 'localhost:2'\n[tls]\nkeys = ''"), 5, "`key`"),
    ] {
        let folder = Folder::with_program("1").and("cluster.toml", cluster);
        let ran = folder.kripke("node main.kr --world client --cluster cluster.toml").exits(2);
        ran.remarks(&format!("cluster.toml:{line}")).remarks(words);
    }
    Rig::of("1").run("sever", "main.kr").exits(2).remarks("`server`");
    Rig::of("world a, b[2]; 1").run("b", "main.kr").exits(2).remarks("such as `b0`");
}
