//! Kripke connects where libpq does, and as securely.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::queries::engine::{Engine, cluster_file, password};
use crate::support::{Folder, Ran};

const PROGRAM: &str = r#"hd(asList(table "link" with (ssl : Bool) from database "x")).ssl"#;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Encrypted,
    Plain,
    Refused,
}
use Outcome::*;

struct Rig {
    engine: Engine,
    /// It is the home folder too.
    folder: Folder,
}

impl Rig {
    fn new(engine: Engine) -> Self {
        engine.execute(
            "CREATE VIEW link AS SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid();
            GRANT SELECT ON link TO PUBLIC",
        );
        Self { engine, folder: Folder::with_program(PROGRAM) }
    }

    /// Fills in `{url}`, `{port}`, `{name}`, `{password}` and `{cluster}`.
    fn expand(&self, text: &str) -> String {
        let url = &self.engine.location;
        let (port, name) = url.rsplit(':').next().unwrap().split_once('/').unwrap();
        let cluster = cluster_file("").display().to_string();
        [("{url}", &**url), ("{port}", port), ("{name}", name), ("{cluster}", &cluster)]
            .into_iter()
            .fold(text.replace("{password}", &password()), |text, it| text.replace(it.0, it.1))
    }

    fn write_secret(&self, name: &str, text: &str) {
        let file = self.folder.path().join(name);
        std::fs::write(&file, self.expand(text)).unwrap();
        std::fs::set_permissions(file, PermissionsExt::from_mode(0o600)).unwrap();
    }

    /// `variables` are `NAME=value`, with spaces between them.
    fn run(&self, command: &mut Command, location: &str, variables: &str) -> Ran {
        let variables = self.expand(variables);
        command.envs(variables.split_whitespace().map(|it| it.split_once('=').unwrap()));
        Ran::of(command.env("HOME", self.folder.path()).arg(self.expand(location)))
    }

    fn kripke(&self, location: &str, variables: &str) -> Ran {
        let ran = self.run(&mut self.folder.command("run main.kr --db"), location, variables);
        assert!(!format!("{ran:?}").contains(&password()), "{ran:?}");
        ran
    }

    /// Checks that Kripke and `psql` both have the outcome.
    #[track_caller]
    fn expect(&self, location: &str, variables: &str, expected: Outcome) {
        let mut psql = Command::new("psql");
        psql.args(["-XqAtw", "-c", "SELECT ssl::text FROM link", "-d"]);
        for ran in [self.kripke(location, variables), self.run(&mut psql, location, variables)] {
            let outcome = match ran.stdout.trim() {
                "true" => Encrypted,
                "false" => Plain,
                _ => Refused,
            };
            assert_eq!(outcome, expected, "{location} {variables}: {ran:?}");
        }
    }

    /// Changes a setting of the whole server, and waits for new connections to have it.
    fn configure(&self, setting: &str, value: &str) {
        self.engine.execute(&format!("ALTER SYSTEM SET {setting} = '{value}'"));
        self.engine.execute("SELECT pg_reload_conf()");
        while self.engine.column(&format!("SHOW {setting}")) != value {}
    }

    fn present(&self, certificate: &str) {
        let file = cluster_file(&format!("{certificate}.pem"));
        self.configure("ssl_cert_file", &file.display().to_string());
    }
}

/// Gives the server its usual settings back, however the test ends.
struct Restore<'a>(&'a Rig);

impl Drop for Restore<'_> {
    fn drop(&mut self) {
        self.0.configure("ssl", "on");
        self.0.present("server");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn urls_keywords_and_variables_mean_what_they_do_to_libpq() {
    let rig = Rig::new(Engine::postgres());
    let keywords = "host=127.0.0.1 port={port} dbname={name} user=kripke password='{password}'";
    let variables =
        "PGHOST=127.0.0.1 PGPORT={port} PGDATABASE={name} PGUSER=kripke PGPASSWORD={password}";
    let authority = "sslrootcert={cluster}authority.pem";
    let renamed = format!("{keywords} host=other hostaddr=127.0.0.1 {authority}");
    let certified = "user=certified sslcert={cluster}client.pem";
    for (location, variables, outcome) in [
        ("{url}", "", Encrypted),
        ("{url}?sslmode=disable", "PGSSLMODE=require", Plain),
        ("{url}?sslmode=allow", "", Plain),
        ("{url}?sslmode=require&channel_binding=require", "", Encrypted),
        ("{url}?sslmode=disable&channel_binding=require", "", Refused),
        ("{url}", "PGSSLMODE=disable", Plain),
        ("{url}", "PGSSLMODE=verify-full", Refused),
        ("{url}", "PGSSLMODE=verify-full PGSSLROOTCERT={cluster}authority.pem", Encrypted),
        ("{url}?sslmode=require&sslrootcert={cluster}stranger.pem", "", Refused),
        ("{url}?target_session_attrs=standby", "", Refused),
        ("{url}?target_session_attrs=prefer-standby", "", Encrypted),
        ("postgres://", variables, Encrypted),
        (keywords, "", Encrypted),
        (&format!("{keywords} host={{cluster}} sslmode=require"), "", Plain),
        (&format!("{keywords} host={{cluster}}nothing,127.0.0.1"), "", Encrypted),
        (&format!("{keywords} dbname=typo"), "", Refused),
        (&format!("{renamed} sslmode=verify-ca"), "", Encrypted),
        (&format!("{renamed} sslmode=verify-full"), "", Refused),
        (&format!("{keywords} user=certified"), "", Refused),
        (
            &format!("{keywords} {certified} sslkey={{cluster}}server.key sslmode=allow"),
            "",
            Encrypted,
        ),
    ] {
        rig.expect(location, variables, outcome);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_password_or_a_whole_service_can_come_from_a_file() {
    let rig = Rig::new(Engine::postgres());
    rig.write_secret("services", "[shop]\nhost=127.0.0.1\nport={port}\ndbname={name}\nuser=kripke");
    let services = format!("PGSERVICEFILE={}/services", rig.folder.path().display());
    rig.expect("service=shop", &services, Refused);
    rig.write_secret(".pgpass", "other:*:*:*:wrong\n127.0.0.1:{port}:*:kripke:{password}");
    rig.expect("service=shop", &services, Encrypted);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn certificates_are_judged_as_libpq_judges_them() {
    let rig = Rig::new(Engine::postgres_alone());
    let _restore = Restore(&rig);
    for (certificate, root, outcome) in [
        ("version-1", "authority", Encrypted),
        ("version-1", "impostor", Refused),
        ("self-signed", "self-signed", Encrypted),
        ("self-signed", "authority", Refused),
        ("chained", "authority", Encrypted),
        ("unauthorized", "authority", Refused),
        ("expired", "authority", Refused),
        ("common-name", "authority", Encrypted),
        ("for-servers", "authority", Encrypted),
        ("for-clients", "authority", Refused),
        ("within", "authority", Encrypted),
        ("outside", "authority", Refused),
        ("common-name", "lapsed", Refused),
        ("from-peer", "peer", Refused),
        ("from-old-peer", "old-peer", Refused),
    ] {
        rig.present(certificate);
        rig.expect("{url}", "", Encrypted);
        rig.expect("{url}?sslmode=require&ssl_max_protocol_version=TLSv1.2", "", Encrypted);
        let url = format!("{{url}}?sslmode=verify-full&sslrootcert={{cluster}}{root}.pem");
        rig.expect(&url, "", outcome);
        rig.expect(&format!("{url}&host=other&hostaddr=127.0.0.1"), "", Refused);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn tls_that_was_asked_for_is_never_dropped() {
    let rig = Rig::new(Engine::postgres_alone());
    let _restore = Restore(&rig);
    rig.configure("ssl", "off");
    rig.expect("{url}", "", Plain);
    for (location, variables) in [
        ("postgres://kripke:pa?ss@127.0.0.1:{port}/{name}?sslmode=require", ""),
        ("{url}", "PGSSLMODE=verify-full"),
        ("{url}", "PGREQUIRESSL=1"),
        ("{url}?sslrootcert={cluster}authority.pem", ""),
    ] {
        rig.kripke(location, variables).exits(1).remarks("server does not support TLS");
    }
    rig.kripke("{url}", "PGSSLMODE=required").exits(2).remarks("`sslmode` must be one of");
    rig.kripke("{url}?sslcrl=list.pem", "").exits(2).remarks("`sslcrl` is not supported");
}
