//! Clients that stall.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use super::rig::{Server, serve_with};

/// Only a test that has failed waits this long.
const PATIENCE: Option<Duration> = Some(Duration::from_secs(60));

const GET: &str = "GET / HTTP/1.1\r\nHost: here\r\n\r\n";

fn connect(server: &Server) -> TcpStream {
    let stream = TcpStream::connect(&server.0).unwrap();
    stream.set_read_timeout(PATIENCE).and(stream.set_write_timeout(PATIENCE)).unwrap();
    stream
}

#[test]
fn a_client_that_stops_sending_is_cut_off() {
    let server = serve_with("page <p/>", "--client-timeout 1s");
    let post = |kind| {
        format!(
            "POST / HTTP/1.1\r\nHost: here\r\nContent-Type: application/{kind}\r\nContent-Length: 9\r\n\r\n_"
        )
    };
    let sent = ["", "GET / HTTP/1.1\r\nHo", GET, &post("x-www-form-urlencoded"), &post("json")];
    let streams = sent.map(|sent| {
        let mut stream = connect(&server);
        stream.write_all(sent.as_bytes()).unwrap();
        stream
    });
    for (sent, mut stream) in sent.into_iter().zip(streams) {
        stream.read_to_end(&mut Vec::new()).expect(sent);
    }
}

#[test]
fn a_client_that_stops_reading_is_cut_off() {
    let program = r#"fun text(n) { if (n == 0) "x" else { var half = text(n - 1); half ^^ half } }
        page <p>{stringToXml(text(18))}</p>"#;
    let server = serve_with(program, "--client-timeout 1s");
    let (mut stream, requests) = (connect(&server), GET.repeat(1000));
    let error =
        std::iter::repeat_with(|| stream.write_all(requests.as_bytes())).find_map(Result::err);
    assert!(matches!(error.unwrap().kind(), ErrorKind::ConnectionReset | ErrorKind::BrokenPipe));
}

#[test]
fn a_slow_page_is_not_a_slow_client() {
    let server = serve_with("sleep(2500); page <output>late</output>", "--client-timeout 2s");
    assert_eq!(server.get("/").output(), "late");
}
