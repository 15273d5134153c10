//! `kripke node`

use std::path::PathBuf;

use clap::Args;
use kripke_scenarios::{Address, Console, Deployment, NodeError, Parting, Placement, Plaintext};

use crate::database::DatabaseFlag;
use crate::subject::Subject;
use crate::terminal::{Exit, bad_input, failed, remark, say};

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

struct Terminal;

impl Console for Terminal {
    fn print(&mut self, line: &str) {
        say(line);
    }

    fn remark(&mut self, text: &str) {
        remark(text);
    }
}

impl Node {
    pub(crate) fn execute(self) -> Result<(), Exit> {
        let mut scenario = self.subject.load()?;
        self.database.apply(&mut scenario).map_err(bad_input)?;
        let placement = Placement {
            world: &self.world,
            cluster: &self.cluster,
            listen: self.listen.as_ref(),
            state: self.state.as_deref(),
            plaintext: if self.insecure { Plaintext::Anywhere } else { Plaintext::OnLoopback },
        };
        let deployment = Deployment::new(&scenario, &placement).map_err(bad_input)?;
        deployment.warnings().into_iter().for_each(remark);
        match deployment.serve(&mut Terminal) {
            Ok(Parting::Finished(value)) => say(value),
            Ok(Parting::Stopped) => remark(format_args!("world `{}` has stopped", self.world)),
            Ok(Parting::Interrupted) => return Err(Exit::Interrupted),
            Ok(Parting::Failed(failure)) => {
                remark(&failure.explanation);
                return Err(if failure.refused { Exit::BadInput } else { Exit::Failed });
            }
            Err(NodeError::Store(diagnostic)) => {
                remark(diagnostic);
                return Err(Exit::Failed);
            }
            Err(NodeError::System(error)) => return Err(failed(error)),
        }
        Ok(())
    }
}
