//! Starts headless Chromium, and works a page as a visitor would.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use fantoccini::elements::Element;
use fantoccini::{Client, ClientBuilder, Locator};
use hyper_util::client::legacy::connect::HttpConnector;
use serde_json::{Value, json};

/// How long to wait for something that should happen. Only a test that fails waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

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

/// Whether a page's own scripts run. The driver's always do.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scripts {
    On,
    Off,
}

pub(super) struct Browser {
    pub client: Client,
    _driver: Driver,
}

impl Browser {
    pub(super) async fn at(url: &str, scripts: Scripts) -> Self {
        let mut arguments = vec![
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-dev-shm-usage",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--window-size=1300,1100",
        ];
        // Chromium will not start its sandbox as root.
        if rustix::process::geteuid().is_root() {
            arguments.push("--no-sandbox");
        }
        let setting = if scripts == Scripts::On { 1 } else { 2 };
        let prefs = json!({ "profile.managed_default_content_settings.javascript": setting });
        let options =
            ("goog:chromeOptions".to_owned(), json!({ "args": arguments, "prefs": prefs }));
        let driver = Driver::start();
        let client = ClientBuilder::new(HttpConnector::new())
            .capabilities([options].into_iter().collect())
            .connect(&format!("http://127.0.0.1:{}", driver.port))
            .await
            .unwrap();
        client.goto(url).await.unwrap();
        Self { client, _driver: driver }
    }

    pub(super) async fn find(&self, selector: &str) -> Element {
        let found = self.client.wait().at_most(PATIENCE).for_element(Locator::Css(selector)).await;
        found.unwrap_or_else(|error| panic!("{selector}: {error}"))
    }

    pub(super) async fn click(&self, selector: &str) {
        self.find(selector).await.click().await.unwrap();
    }

    pub(super) async fn press(&self, selector: &str, keys: &str) {
        self.find(selector).await.send_keys(keys).await.unwrap();
    }

    /// Clicks a link or a button, and waits for the next page.
    pub(super) async fn follow(&self, selector: &str) {
        self.script("document.body.dataset.old = ''", []).await;
        self.click(selector).await;
        self.find("body:not([data-old])").await;
        let is_loaded = "return [document.readyState]";
        self.until(is_loaded, "", &["complete"]).await;
    }

    /// Sets the first fields of the page's form, in order. Typing a date would depend on the locale.
    pub(super) async fn fill(&self, values: &[&str]) {
        let script = "const fields = document.querySelectorAll('main :is(input:not([type=hidden]), select)');
            arguments[0].forEach((value, i) => { fields[i].value = value })";
        self.script(script, [json!(values)]).await;
    }

    pub(super) async fn script<const N: usize>(&self, body: &str, arguments: [Value; N]) -> Value {
        self.client.execute(body, arguments.into()).await.unwrap()
    }

    /// Reads them in one step, as a page may replace its elements at any time.
    pub(super) async fn texts(&self, selector: &str) -> Vec<String> {
        serde_json::from_value(self.script(TEXTS, [selector.into()]).await).unwrap()
    }

    /// Waits until the elements have just these texts.
    pub(super) async fn sees(&self, selector: &str, texts: &[&str]) {
        self.until(TEXTS, selector, texts).await;
    }

    async fn until(&self, script: &str, argument: &str, wanted: &[&str]) {
        let start = Instant::now();
        loop {
            // A script fails if its page goes away under it.
            let seen = self.client.execute(script, vec![argument.into()]).await;
            if seen.as_ref().is_ok_and(|seen| *seen == json!(wanted)) {
                return;
            }
            assert!(start.elapsed() < PATIENCE, "{argument}: wanted {wanted:#?}, saw {seen:#?}");
            tokio::time::sleep(Duration::from_millis(30)).await;
        }
    }
}

const TEXTS: &str =
    "return [...document.querySelectorAll(arguments[0])].map(it => it.textContent.trim())";
