//! The call that the dictionary demo makes for a keystroke, over HTTP on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use axum::extract::Request;
use axum::routing::post;
use axum::serve::ListenerExt;
use kripke_database::Location;
use kripke_http::{Secrets, Setup, Site};
use kripke_lang::Program;
use kripke_scenarios::Scenario;
use serde_json::{Value, json};

use crate::race;

const DICTIONARY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/demos/dictionary.kr");
const SQL: &str =
    "SELECT word, meaning FROM definitions WHERE word >= ?1 AND word < ?2 ORDER BY word LIMIT 10";
const ROUNDS: usize = 2001;

pub(crate) fn measure(folder: &Path) {
    let path = folder.join("dictionary.db");
    let scenario = Scenario::load(DICTIONARY.as_ref()).unwrap();
    let program = scenario.served().unwrap();
    let mut setup = Setup::new(&Secrets::random().unwrap(), Duration::from_secs(3600));
    setup.database = scenario.database().unwrap().at(Location::File(path.clone()));
    setup.database.prepare().unwrap();
    let site = Arc::new(Site::new(program.clone(), Arc::new(setup)).unwrap());
    let respond = async move |request: Request| kripke_http::respond(&site, request, None).await;

    let connection = rusqlite::Connection::open(&path).unwrap();
    let prefixes = prefixes(&connection);
    let runtime = kripke_http::runtime().unwrap();
    let [mut kripke, mut peer] = [Router::new().fallback(respond), by_hand(connection)]
        .map(|app| Client::to(runtime.block_on(listen(app))));

    let call = call_from(&kripke.send("GET", ""), &program);
    let calls: Vec<_> = prefixes.iter().map(|prefix| call(prefix)).collect();
    for (call, prefix) in calls.iter().zip(&prefixes) {
        let (ours, theirs) = (kripke.send("POST", call), peer.send("POST", prefix));
        let entries: Vec<[String; 2]> = serde_json::from_str(&theirs).unwrap();
        assert_eq!(ours.matches("[\"r\",").count(), entries.len(), "{ours}");
        assert!(entries.as_flattened().iter().all(|text| ours.contains(text)), "{ours}");
    }
    let mut ours = |round: usize| drop(kripke.send("POST", &calls[round % calls.len()]));
    let mut theirs = |round: usize| drop(peer.send("POST", &prefixes[round % calls.len()]));
    race("A keystroke, on 100,000 words", ROUNDS, 1, [&mut ours, &mut theirs]);
}

/// What is in the search box as words from all over the dictionary are typed.
fn prefixes(connection: &rusqlite::Connection) -> Vec<String> {
    let mut statement = connection.prepare("SELECT word FROM definitions").unwrap();
    let words: Vec<String> =
        statement.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect();
    assert_eq!(words.len(), 100_000);
    let typed = words.iter().step_by(397);
    typed.flat_map(|word| (1..=word.len()).map(|end| word[..end].to_owned())).collect()
}

/// Makes the calls of `suggestions` that the browser's runtime would, from what its page was given.
fn call_from(page: &str, program: &Program) -> impl Fn(&str) -> String + use<> {
    let data = page.split_once("id=\"kripke\">").unwrap().1.split_once("</script>").unwrap().0;
    let data: Value = serde_json::from_str(data).unwrap();
    // It is a sealed closure, and the only thing that `suggest` captures.
    let caller = program.functions().iter().find(|it| it.name == "suggest").unwrap();
    let table = data["table"].as_array().unwrap();
    let caller = table.iter().find(|it| it[0] == "k" && it[1] == caller.label.to_string()).unwrap();
    let callee = table[caller[2].as_u64().unwrap() as usize].clone();
    let ask = json!({ "apply": { "ticket": 1, "callee": 0, "arguments": [1] } });
    move |prefix| {
        json!({ "grants": [data["grant"]], "table": [callee, prefix], "process": 1, "ask": ask })
            .to_string()
    }
}

fn by_hand(connection: rusqlite::Connection) -> Router {
    let connection = Arc::new(Mutex::new(connection));
    let suggest = async move |prefix: String| {
        let connection = connection.lock().unwrap();
        let mut statement = connection.prepare_cached(SQL).unwrap();
        let range = [&prefix, &format!("{prefix}{}", char::MAX)];
        let entries = statement.query_map(range, |row| Ok([row.get(0)?, row.get(1)?])).unwrap();
        let entries: Vec<[String; 2]> = entries.map(Result::unwrap).collect();
        serde_json::to_string(&entries).unwrap()
    };
    Router::new().route("/", post(suggest))
}

async fn listen(app: Router) -> SocketAddr {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
    tokio::spawn(axum::serve(listener, app).into_future());
    address
}

/// One connection that is kept open, as a browser's is.
struct Client(BufReader<TcpStream>);

impl Client {
    fn to(address: SocketAddr) -> Self {
        Self(BufReader::new(TcpStream::connect(address).unwrap()))
    }

    fn send(&mut self, method: &str, body: &str) -> String {
        let request = format!(
            "{method} / HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n\
             Content-Length: {}\r\n\r\n{body}",
            body.len()
        );
        self.0.get_mut().write_all(request.as_bytes()).unwrap();
        let lines = self.0.by_ref().lines().map(Result::unwrap);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        let length = head.iter().find_map(|line| line.strip_prefix("content-length: ")).unwrap();
        let mut body = vec![0; length.parse().unwrap()];
        self.0.read_exact(&mut body).unwrap();
        let body = String::from_utf8(body).unwrap();
        assert_eq!(head[0], "HTTP/1.1 200 OK", "{body}");
        body
    }
}
