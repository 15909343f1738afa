use std::io::{BufRead, BufReader, Lines, Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::time::Duration;

pub fn program() -> Command {
    Command::new(env!("CARGO_BIN_EXE_dns-referral-exporter"))
}

/// The exit status, standard output and standard error.
pub fn run(arguments: &str) -> (i32, String, String) {
    let output = program().args(arguments.split_whitespace()).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

/// A config whose root is a socket of ours that never answers, and that allows nothing else.
pub struct SilentWorld {
    folder: tempfile::TempDir,
    root: std::net::UdpSocket,
}

impl SilentWorld {
    pub fn new(zones: &str) -> Self {
        let world = Self {
            folder: tempfile::tempdir().unwrap(),
            root: std::net::UdpSocket::bind("127.0.0.1:0").unwrap(),
        };
        std::fs::write(world.folder.path().join("hints"), ". NS root.\nroot. A 127.0.0.1").unwrap();
        world.write(zones);
        world
    }

    pub fn path(&self) -> PathBuf {
        self.folder.path().join("zones.yml")
    }

    pub fn flag(&self) -> String {
        format!("--config.file {}", self.path().display())
    }

    pub fn write(&self, zones: &str) {
        let port = self.root.local_addr().unwrap().port();
        let dns = format!(
            "{{root_hints: hints, port: {port}, timeout: 100ms, deny_networks: [0.0.0.0/0, \"::/0\"]}}"
        );
        std::fs::write(self.path(), format!("dns: {dns}\nzones: {zones}\n")).unwrap();
    }
}

pub struct Daemon {
    pub child: Child,
    pub address: String,
}

pub struct Reply {
    pub status: u16,
    pub head: String,
    pub body: Vec<u8>,
}

impl Reply {
    pub fn text(&self) -> String {
        String::from_utf8(self.body.clone()).unwrap()
    }
}

impl Daemon {
    /// The log's pipe closes, which the daemon must survive.
    pub fn start(arguments: &str) -> Self {
        Self::start_with_log(arguments).0
    }

    pub fn start_with_log(arguments: &str) -> (Self, Lines<BufReader<ChildStderr>>) {
        let arguments = format!("{arguments} --web.listen-address 127.0.0.1:0 --log.format json");
        let mut child = program()
            .args(arguments.split_whitespace())
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut log, mut address) = (BufReader::new(child.stderr.take().unwrap()).lines(), None);
        while address.is_none() {
            let event: serde_json::Value = serde_json::from_str(&log.next().unwrap().unwrap()).unwrap();
            address = event["address"].as_str().map(str::to_owned);
        }
        (Self { child, address: address.unwrap() }, log)
    }

    pub fn request(&self, request: &str, headers: &str) -> Reply {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(8))).unwrap();
        stream.write_all(format!("{request} HTTP/1.0\r\n{headers}\r\n").as_bytes()).unwrap();
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes).unwrap();
        let body = bytes.split_off(bytes.windows(4).position(|end| end == b"\r\n\r\n").unwrap() + 4);
        let head = String::from_utf8(bytes).unwrap();
        Reply { status: head[9..12].parse().unwrap(), head, body }
    }

    pub fn get(&self, path: &str) -> Reply {
        self.request(&format!("GET {path}"), "")
    }

    pub fn metrics_with(&self, line: &str) -> String {
        for _ in 0..400 {
            let text = self.get("/metrics").text();
            if text.contains(line) {
                return text;
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        panic!("no {line} in:\n{}", self.get("/metrics").text());
    }

    pub fn signal(&self, name: &str) {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{name} {}", self.child.id())])
                .status()
                .unwrap()
                .success()
        );
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub struct Folder(pub tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Returns the file's path.
    pub fn write(&self, name: &str, text: &str) -> String {
        std::fs::write(self.0.path().join(name), text).unwrap();
        self.0.path().join(name).display().to_string()
    }
}
