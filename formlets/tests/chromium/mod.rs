//! Starts headless Chromium through its driver. The tests of the `kripke` command use this too.

use std::env;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use fantoccini::{Client, ClientBuilder};
use hyper_util::client::legacy::connect::HttpConnector;
use serde_json::{Value, json};

/// How long to wait for something that should happen. Only a test that fails waits this long.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(60);

const POLL_INTERVAL: Duration = Duration::from_millis(20);

const ARGUMENTS: [&str; 11] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--lang=en-US",
    "--window-size=1300,1100",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

/// A running `chromedriver`. Dropping it closes its browser.
pub(crate) struct Driver {
    process: Child,
    port: u16,
}

/// Starts a browser that can reach only this machine. `options` is a JSON object of any
/// `goog:chromeOptions` other than `args`.
pub(crate) async fn launch(mut options: Value) -> (Client, Driver) {
    // Chromium will not start its sandbox as root.
    let is_root = Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n");
    options["args"] = ARGUMENTS.into_iter().chain(is_root.then_some("--no-sandbox")).collect();
    let driver = Driver::start();
    let client = ClientBuilder::new(HttpConnector::new())
        .capabilities([("goog:chromeOptions".to_owned(), options)].into_iter().collect())
        .connect(&format!("http://127.0.0.1:{}", driver.port))
        .await
        .unwrap();
    (client, driver)
}

/// Runs a script until it returns `wanted`. It may fail meanwhile, as its page is replaced.
pub(crate) async fn wait_for(client: &Client, script: &str, arguments: &[Value], wanted: Value) {
    let start = Instant::now();
    loop {
        let seen = client.execute(script, arguments.to_vec()).await;
        if seen.as_ref().is_ok_and(|seen| *seen == wanted) {
            return;
        }
        let arguments = json!(arguments);
        assert!(
            start.elapsed() < TIMEOUT,
            "{script} of {arguments}: wanted {wanted:#}, saw {seen:#?}"
        );
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}

impl Driver {
    fn start() -> Self {
        let program = env::var("CHROMEDRIVER").unwrap_or_else(|_| "chromedriver".into());
        let started = Command::new(program).arg("--port=0").stdout(Stdio::piped()).spawn();
        let mut driver = Self { process: started.expect("chromedriver is installed"), port: 0 };
        let output = BufReader::new(driver.process.stdout.take().unwrap());
        let mut lines = output.lines().map_while(Result::ok);
        let port = |line: String| {
            line.split_once("successfully on port ")?.1.trim_end_matches('.').parse().ok()
        };
        driver.port = lines.find_map(port).expect("chromedriver names its port");
        std::thread::spawn(move || lines.for_each(drop));
        driver
    }
}

impl Drop for Driver {
    /// Asks the driver to shut down first, because killing it would leave its browser running.
    fn drop(&mut self) {
        _ = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port)).and_then(|mut stream| {
            stream.set_read_timeout(Some(TIMEOUT))?;
            stream.write_all(b"GET /shutdown HTTP/1.1\r\nHost: localhost\r\n\r\n")?;
            stream.read(&mut [0])
        });
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
