//! `kripke node`

mod serve;

use std::path::{Path, PathBuf};

use clap::Args;
use kripke_grpc::Address;
use kripke_lang::{Diagnostic, WorldId};
use kripke_scenarios::{ClusterFile, Plaintext, Scenario};
use serve::{Deployment, Outcome};

use crate::database::DatabaseFlag;
use crate::subject::Subject;
use crate::terminal::{Exit, bad_input, remark, say};

/// Run one world of a real cluster
///
/// Home, the first world, runs the top level, prints its value and exits. Any other world serves
/// until SIGTERM or Ctrl-C. Nodes may start in any order. A scenario's faults and expectations are
/// ignored.
#[derive(Args)]
#[command(after_help = "\
Examples:
  kripke node main.kr --world server --cluster cluster.toml
  kripke node main.kr --world client --cluster cluster.toml

A cluster file:
  format = 1

  [worlds]
  client = \"127.0.0.1:7000\"
  server = \"127.0.0.1:7001\"

  [tls]                          # required off loopback
  authority = \"ca.pem\"
  certificate = \"{world}.pem\"    # has the world's name as a DNS name
  key = \"{world}.key\"")]
pub(crate) struct Node {
    #[command(flatten)]
    subject: Subject,
    /// The world to run
    #[arg(long, value_name = "W")]
    world: String,
    /// The file that says where each world listens
    #[arg(long, value_name = "CLUSTER.toml")]
    cluster: PathBuf,
    /// The folder for durable cells [default: .kripke/state/CLUSTER]
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    #[command(flatten)]
    database: DatabaseFlag,
    /// Where to listen [default: the world's address in the cluster file]
    #[arg(long, value_name = "HOST:PORT")]
    listen: Option<Address>,
    /// Do without TLS off loopback: anyone who can reach a node can then act as any world
    #[arg(long)]
    insecure: bool,
}

impl Node {
    pub(crate) fn execute(self) -> Result<(), Exit> {
        let mut scenario = self.subject.load()?;
        self.database.apply(&mut scenario).map_err(bad_input)?;
        let deployment = self.deployment(&scenario).map_err(bad_input)?;
        scenario.node_warnings().into_iter().for_each(remark);
        match deployment.serve()? {
            Outcome::Finished(value) => say(value),
            Outcome::Signalled if deployment.cluster.world == WorldId::HOME => {
                return Err(Exit::Interrupted);
            }
            Outcome::Signalled => remark(format_args!("world `{}` has stopped", self.world)),
            Outcome::Failed(failure) => {
                remark(&failure.explanation);
                return Err(if failure.refused { Exit::BadInput } else { Exit::Failed });
            }
        }
        Ok(())
    }

    /// Reads the cluster file, and the credentials that it names.
    fn deployment<'a>(&self, scenario: &'a Scenario) -> Result<Deployment<'a>, Diagnostic> {
        let program = scenario.program()?;
        let plaintext = if self.insecure { Plaintext::Anywhere } else { Plaintext::OnLoopback };
        let listen = self.listen.as_ref();
        let cluster =
            ClusterFile::load(&self.cluster, program.worlds(), &self.world, listen, plaintext)?;
        let runtime = kripke_pages::runtime(program, scenario.node_settings());
        Ok(Deployment { scenario, runtime, cluster, store: self.store() })
    }

    /// The default folder is named for the cluster, not the program, so that cells outlive an upgrade.
    fn store(&self) -> PathBuf {
        let default =
            || Path::new(".kripke/state").join(self.cluster.file_stem().unwrap_or_default());
        self.state.clone().unwrap_or_else(default).join(format!("{}.sqlite", self.world))
    }
}
