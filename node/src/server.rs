//! A node with its ports.

use std::convert::Infallible;
use std::io::{self, ErrorKind};
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;

use aevm_devkit::{AccountSummary, Error};

use crate::dev::{Events, Node, Settings};
use crate::http::{self, Connections, THREAD_STACK_BYTES};
use crate::{api, compiler};

/// A development node and its compiler service, which listen and do not answer yet.
pub struct Server {
    node: Arc<Node>,
    /// For each port, a listener for each address.
    node_ports: Vec<Vec<TcpListener>>,
    compiler_port: Vec<TcpListener>,
}

fn listen(settings: &Settings, port: u16, purpose: &str) -> Result<Vec<TcpListener>, Error> {
    http::listen(settings.host, port).map_err(|error| {
        let problem = match error.kind() {
            ErrorKind::AddrInUse => "it is in use, perhaps by another node or by Docker".to_owned(),
            _ => error.to_string(),
        };
        let host = settings.host.map_or(String::new(), |host| format!(" of {host}"));
        Error::Input(format!("cannot listen on port {port}{host} for the {purpose}: {problem}"))
    })
}

fn address(listeners: &[TcpListener]) -> io::Result<SocketAddr> {
    listeners.first().ok_or(ErrorKind::NotFound)?.local_addr()
}

impl Server {
    /// Starts listening, and opens or starts the chain. Also gives what the node will have to tell.
    ///
    /// # Errors
    /// If a port cannot be had, or the state folder holds something else or is in use.
    pub fn bind(settings: Settings) -> Result<(Self, Events), Error> {
        let mut ports = vec![settings.port];
        for &port in &settings.other_ports {
            ports.extend((port == 0 || !ports.contains(&port)).then_some(port));
        }
        if settings.compiler_port != 0 && ports.contains(&settings.compiler_port) {
            return Err(Error::Input(format!(
                "the node and the compiler cannot both have port {}",
                settings.compiler_port
            )));
        }
        let node_ports = ports.into_iter().map(|port| listen(&settings, port, "node")).collect::<Result<_, _>>()?;
        let compiler_port = listen(&settings, settings.compiler_port, "compiler")?;
        let (node, events) = Node::open(settings)?;
        Ok((Self { node: Arc::new(node), node_ports, compiler_port }, events))
    }

    /// An address for each of the node's ports, the main one first.
    ///
    /// # Errors
    /// If the system does not say.
    pub fn node_addresses(&self) -> io::Result<Vec<SocketAddr>> {
        self.node_ports.iter().map(|listeners| address(listeners)).collect()
    }

    /// An address of the compiler.
    ///
    /// # Errors
    /// If the system does not say.
    pub fn compiler_address(&self) -> io::Result<SocketAddr> {
        address(&self.compiler_port)
    }

    /// The height of the top block.
    pub fn height(&self) -> u64 {
        self.node.read().height()
    }

    /// The accounts of the genesis block, as they are now.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn accounts(&self) -> Result<Vec<AccountSummary>, Error> {
        self.node.accounts()
    }

    /// Answers requests until the process ends.
    ///
    /// # Errors
    /// If it cannot start.
    pub fn run(self) -> io::Result<Infallible> {
        let (for_schedule, for_compiler) = (self.node.clone(), self.node.clone());
        std::thread::Builder::new().stack_size(THREAD_STACK_BYTES).spawn(move || for_schedule.keep_schedule())?;
        let compiler =
            compiler::router(self.node.settings.compiler.clone(), move |program| for_compiler.remember(program));
        let api = api::router(&self.node);
        let node_sites = self.node_ports.into_iter().flatten().map(|listener| (listener, api.clone()));
        let compiler_sites = self.compiler_port.into_iter().map(|listener| (listener, compiler.clone()));
        http::serve(node_sites.chain(compiler_sites).collect(), Connections::kept_open())
    }
}

impl std::fmt::Debug for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Server").field("settings", &self.node.settings).finish_non_exhaustive()
    }
}
