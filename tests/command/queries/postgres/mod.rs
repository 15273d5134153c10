//! What only a database server has: connections, passwords, TLS, and its own regular expressions.

mod connecting;
mod deployed;
mod setup;
mod types;

use std::io::{BufRead, BufReader, Lines};
use std::process::{ChildStdout, Command, Stdio};

use super::engine::{Engine, cluster_file, password};
use super::with_tables;
use crate::support::{Folder, Ran};

fn control(order: &str) {
    let status = Command::new(cluster_file("control")).arg(order).stdout(Stdio::null()).status();
    assert!(status.unwrap().success());
}

/// Starts the server again, however the test ends.
struct Outage;

impl Outage {
    fn begin() -> Self {
        control("stop");
        Self
    }
}

impl Drop for Outage {
    fn drop(&mut self) {
        control("start");
    }
}

#[track_caller]
fn await_line(lines: &mut Lines<BufReader<ChildStdout>>, text: &str) -> String {
    lines.map(Result::unwrap).find(|it| it.contains(text)).expect(text)
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_lost_connection_is_named_and_made_again() {
    let engine = Engine::postgres_alone();
    engine.league().execute("CREATE VIEW slow AS SELECT 1 AS n FROM pg_sleep(600)");
    let program = with_tables(
        r#"fun tell(f) {
          switch (attempt { f() }) {
            case Ok(n) -> print("gave " ^^ intToString(n)); true
            case Failed(reason) -> print(reason); false
          }
        }
        fun again(n) { if (n == 0 || tell(fun () { length(asList(teams)) })) () else { sleep(50); again(n - 1) } }
        ignore(tell(fun () { length(asList(table "slow" with (n : Int) from db)) }));
        again(2000)"#,
    );
    let folder = Folder::with_program(program);
    let mut command = folder.command(&format!("run main.kr --net grpc --db {}", engine.location));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    while engine.column("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'") == "0"
    {
        assert!(child.try_wait().unwrap().is_none());
    }
    let outage = Outage::begin();
    let lost = lines.next().unwrap().unwrap();
    let name = engine.location.rsplit('@').next().unwrap();
    assert!(
        lost.starts_with(&format!("the connection to the database `postgres://{name}` was lost")),
        "{lost}"
    );
    await_line(&mut lines, "cannot connect");
    engine.run(&with_tables("asList(teams)")).exits(1).remarks(name).remarks("cannot connect");
    drop(outage);
    assert_eq!(await_line(&mut lines, "gave"), "gave 3");
    assert!(child.wait().unwrap().success());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_connection_that_closed_while_idle_is_replaced_without_a_word() {
    let engine = Engine::postgres();
    // The first statement has the server close its connection soon after.
    engine.league().execute(
        "CREATE VIEW brief AS SELECT set_config('idle_session_timeout', '50', false) AS setting",
    );
    let folder = Folder::with_program(with_tables(
        r#"ignore(asList(table "brief" with (setting : String) from db));
        sleep(500);
        insert teams values [(name = "voles")];
        length(asList(teams))"#,
    ));
    assert_eq!(engine.kripke(&folder, "run main.kr --net grpc").exits(0).stdout, "4\n");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_wrong_password_or_database_is_named() {
    let engine = Engine::postgres();
    let (folder, url) =
        (Folder::with_program(with_tables("length(asList(teams))")), &engine.league().location);
    let password = password();
    let run = |url: String| folder.command(&format!("run main.kr --db {url}"));
    let ran = Ran::of(&mut run(url.replace(&password, "hunter2")));
    assert!(!ran.exits(1).remarks("password authentication failed").stderr.contains("hunter2"));
    Ran::of(&mut run(format!("{url}_typo"))).exits(1).remarks("_typo\" does not exist");
    let bare = url.replace(&format!(":{password}"), "");
    assert_eq!(Ran::of(run(bare).env("PGPASSWORD", password)).exits(0).stdout, "3\n");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn tls_is_used_and_checked_as_the_url_asks() {
    let mut engine = Engine::postgres();
    engine.execute("CREATE VIEW link AS SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()");
    let program = r#"hd(asList(table "link" with (ssl : Bool) from database "x")).ssl"#;
    let url = engine.location.clone();
    let [right, wrong] = ["authority.pem", "stranger.pem"]
        .map(|it| format!("sslmode=verify-full&sslrootcert={}", cluster_file(it).display()));
    for (settings, is_encrypted) in [
        ("", true),
        ("sslmode=disable", false),
        ("sslmode=prefer", true),
        ("sslmode=require", true),
        (&right, true),
    ] {
        engine.location = format!("{url}?{settings}");
        assert_eq!(engine.value(program), is_encrypted.to_string(), "{settings}");
    }
    let by_another_name = url.replace("127.0.0.1", "localhost");
    for (location, expected) in [
        (format!("{url}?{wrong}"), "UnknownIssuer"),
        (format!("{url}?sslmode=verify-full"), "UnknownIssuer"),
        (format!("{by_another_name}?{right}&hostaddr=127.0.0.1"), "not valid for name"),
        (format!("{url}?sslmode=verify-full&sslrootcert=lost.pem"), "cannot read `lost.pem`"),
    ] {
        engine.location = location;
        engine.run(program).exits(1).remarks(expected);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_regular_expression_that_it_cannot_run_is_refused() {
    let engine = Engine::postgres();
    engine.league();
    for (pattern, feature) in [(r"\bA", "a word boundary"), ("(?i){p.team}", "a column spliced in")]
    {
        let query = format!("query {{ for (p <-- players) where (p.name =~ /{pattern}/) [p.id] }}");
        let expected = format!("PostgreSQL cannot run a regular expression that has {feature}");
        engine.run(&with_tables(&query)).exits(1).remarks(&expected);
    }
}
