//! `kripke serve`, over HTTP on loopback. `.ci/web` runs the tests that need Node.js or nginx.

mod budgets;
mod cells;
mod clients;
mod cookies;
mod damage;
mod flow;
mod forms;
mod guards;
pub(crate) mod http;
mod replicas;
pub(crate) mod rig;
mod routes;
mod runtime;
mod safety;
mod tables;
mod tokens;
mod typed;
