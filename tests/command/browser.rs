//! The pages of `--html` in headless Chromium. `.ci/report` runs these.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use fantoccini::elements::Element;
use fantoccini::key::Key;
use fantoccini::{Client, ClientBuilder, Locator};
use hyper_util::client::legacy::connect::HttpConnector;
use serde_json::json;

use crate::html::{HOSTILE, hostile_program};
use crate::support::Folder;

struct Driver {
    process: Child,
    port: u16,
}

impl Driver {
    fn start() -> Self {
        let started = Command::new("chromedriver").arg("--port=0").stdout(Stdio::piped()).spawn();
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
    /// Asks first, because killing the driver would leave its browser running.
    fn drop(&mut self) {
        _ = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port)).and_then(|mut stream| {
            stream.set_read_timeout(Some(Duration::from_secs(60)))?;
            stream.write_all(b"GET /shutdown HTTP/1.1\r\nHost: localhost\r\n\r\n")?;
            stream.read(&mut [0])
        });
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

struct Browser {
    client: Client,
    _driver: Driver,
}

impl Browser {
    /// Opens the page that a command writes.
    async fn showing(folder: &Folder, command: &str, status: i32) -> Self {
        folder.kripke(&format!("{command} --html out.html")).exits(status);
        let mut arguments = vec![
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-dev-shm-usage",
            "--host-resolver-rules=MAP * ~NOTFOUND",
            "--window-size=1300,1100",
        ];
        // Chromium will not start its sandbox as root.
        if rustix::process::geteuid().is_root() {
            arguments.push("--no-sandbox");
        }
        let options = ("goog:chromeOptions".to_owned(), json!({ "args": arguments }));
        let driver = Driver::start();
        let client = ClientBuilder::new(HttpConnector::new())
            .capabilities([options].into_iter().collect())
            .connect(&format!("http://127.0.0.1:{}", driver.port))
            .await
            .unwrap();
        client.goto(&format!("file://{}/out.html", folder.path().display())).await.unwrap();
        // A diagram is drawn again once the first frame has given it its size.
        let settle = "requestAnimationFrame(() => requestAnimationFrame(arguments[0]))";
        client.execute_async(settle, vec![]).await.unwrap();
        Self { client, _driver: driver }
    }

    async fn find(&self, selector: &str) -> Element {
        self.client.find(Locator::Css(selector)).await.unwrap()
    }

    async fn click(&self, selector: &str) {
        self.find(selector).await.click().await.unwrap();
    }

    async fn press(&self, selector: &str, keys: &str) {
        self.find(selector).await.send_keys(keys).await.unwrap();
    }

    /// Reads them in one step, as a diagram replaces its elements whenever it scrolls.
    async fn texts(&self, selector: &str) -> Vec<String> {
        let script =
            "return [...document.querySelectorAll(arguments[0])].map(it => it.textContent)";
        let texts = self.client.execute(script, vec![selector.into()]).await.unwrap();
        serde_json::from_value(texts).unwrap()
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_click_or_a_key_shows_a_message_and_hostile_text_stays_text() {
    let browser =
        Browser::showing(&Folder::with_program(hostile_program()), "run main.kr", 0).await;
    browser.click(".packet text").await;
    let call = format!("echo(\"{HOSTILE}\")");
    assert_eq!(browser.texts(".payload, .place, .source").await, [&call, "main.kr:3", &call]);

    browser.press(".viewport", &Key::Down).await;
    assert_eq!(browser.texts(".details :is(h4, pre)").await, ["b printed", HOSTILE]);
    browser.press(".viewport", &Key::Down).await;
    assert_eq!(browser.texts(".details h4").await, ["#2 return"]);

    assert_eq!(browser.texts("img").await, [""; 0]);
    assert_eq!(browser.client.title().await.unwrap(), "main.kr · Kripke");
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn folded_retries_and_acknowledgements_show_when_asked_for() {
    let crash = "[[fault]]\nkind = 'crash'\nworld = 'b'\nat = '500ms'";
    let folder =
        Folder::with_scenario("world a, b; get b { sleep(60) }; sleep(900); get b { 2 }", crash);
    let browser = Browser::showing(&folder, "run main.toml", 1).await;
    assert_eq!(browser.texts(".packet.signal").await, [""; 0]);
    browser.click(".signals").await;
    assert_ne!(browser.texts(".packet.signal").await, [""; 0]);

    assert_eq!(browser.texts(".packet.retry").await.len(), 2);
    browser.click(".row.fold text").await;
    assert!(browser.texts(".packet.retry").await.len() > 10);
    browser.press(".viewport", &Key::Enter).await;
    assert_eq!(browser.texts(".packet.retry").await.len(), 2);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn any_of_ten_thousand_messages_is_reached_and_few_are_drawn() {
    let program = "world home, node[25]; sum(for (i <- [1..200]) for (w <- node) [get w { i }])";
    let browser = Browser::showing(&Folder::with_program(program), "run main.kr", 0).await;
    browser.press(".jump", "10000").await;
    assert_eq!(browser.texts(".chosen text, .payload").await, ["#10000 return 200", "200"]);
    assert!(browser.texts(".packet").await.len() < 100);
}
