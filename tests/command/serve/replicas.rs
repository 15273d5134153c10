//! Two replicas behind nginx, of which one is killed.

use std::net::TcpListener;
use std::process::{Child, Command};
use std::time::Duration;

use super::flow::WIZARD;
use super::http::Address;
use super::rig::{Server, serve};
use super::runtime::{browser, printed};
use super::tokens::last_step;
use crate::support::Folder;

struct Proxy {
    process: Child,
    address: Address,
    _files: Folder,
}

impl Proxy {
    /// The second replica gets a request only if the first fails, so a test knows which to kill.
    fn start(first: &Server, second: &Server) -> Self {
        // nginx cannot pick a port, and another process may take the one that is picked for it.
        (0..5).find_map(|_| Self::try_start(first, second)).expect("nginx does not start")
    }

    fn try_start(first: &Server, second: &Server) -> Option<Self> {
        let free = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
        let settings =
            include_str!("nginx.conf").replace("FIRST", &first.0).replace("SECOND", &second.0);
        let files = Folder::with_program("").and("nginx.conf", settings.replace("LISTEN", &free));
        let listening = files.path().join("nginx.pid");
        let process = Command::new("nginx")
            .args(["-e", "stderr", "-c", "nginx.conf", "-p"])
            .arg(files.path())
            .spawn();
        let mut proxy = Self { process: process.unwrap(), address: Address(free), _files: files };
        while proxy.process.try_wait().unwrap().is_none() {
            if listening.exists() {
                return Some(proxy);
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        None
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

#[test]
#[ignore = "needs nginx"]
fn a_wizard_goes_on_when_its_replica_is_killed() {
    let mut first = serve(WIZARD);
    let second = first.replica();
    let proxy = Proxy::start(&first, &second);
    let form = last_step(&proxy.address);
    first.kill();
    let origin = format!("http://{}", proxy.address.0);
    let again =
        proxy.address.post_with(&form.with(&[("f0", "old")]), &[("origin", &origin)]).is(422);
    assert_eq!(proxy.address.post(&again.form(0).with(&[("f0", "36")])).output(), "Ada is 36");
}

#[test]
#[ignore = "needs nginx and Node.js"]
fn a_nested_call_goes_on_when_its_replica_is_killed_and_repeats_one_step() {
    let mut first = serve(
        r#"durable steps = 0;
        fun ask(n) client { if (n == 0) 0 else 1 + down(n - 1) }
        fun down(n) server {
          store(steps, load(steps) + 1);
          if (load(steps) == 5) { sleep(1); print("halfway"); sleep(25000) } else ();
          1 + ask(n - 1)
        }
        var depth = ask(20);
        page <p>{intToXml(depth)} deep, {intToXml(load(steps))} steps</p>"#,
    );
    let second = first.replica();
    let proxy = Proxy::start(&first, &second);
    let visitor = browser(&format!("http://{}/", proxy.address.0));
    first.says("halfway");
    first.kill();
    assert_eq!(printed(visitor), "<p>20 deep, 11 steps</p>\n");
}
