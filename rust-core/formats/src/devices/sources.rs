//! The files with the devices' settings, and which node each is for.

use std::collections::HashMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use skewline_core::Invalid;
use skewline_core::network::Network;

use super::site::digest;
use crate::{FileError, text};

const EXTENSIONS: [&str; 5] = ["json", "xml", "sh", "tc", "txt"];
const LONGEST_STEM: usize = 200;

#[non_exhaustive]
pub struct Source {
    pub path: PathBuf,
    pub(super) text: String,
    /// If its place or its name tells.
    pub(super) node: Option<usize>,
}

impl Source {
    pub(super) fn is_xml(&self) -> bool {
        self.text.trim_start().starts_with('<')
    }

    pub(super) fn refuse(&self, at: Option<usize>, invalid: Invalid) -> FileError {
        match at {
            Some(at) => FileError::at(&self.path, &self.text, at..at, invalid),
            None => FileError::new(&self.path, None, invalid),
        }
    }
}

/// Whether a file has an instance of the IEEE's or the IETF's models.
pub fn is_yang(text: &str) -> bool {
    let marks = ["urn:ieee:std:802", "urn:ietf:params:xml:ns:yang", "\"ieee802-dot1", "\"ietf-interfaces:"];
    text.trim_start().starts_with(['<', '{']) && marks.iter().any(|mark| text.contains(mark))
}

/// By node. Each is safe as a file's name, and no two differ only in the case of letters.
pub(super) fn file_stems(network: &Network) -> Vec<String> {
    let escaped = |name: &str| {
        let mut stem = String::new();
        for (at, letter) in name.char_indices() {
            match letter.is_alphanumeric() || "_[]".contains(letter) || (at > 0 && "-.".contains(letter)) {
                true => stem.push(letter),
                false => letter.encode_utf8(&mut [0; 4]).bytes().for_each(|byte| _ = write!(stem, "%{byte:02X}")),
            }
        }
        stem
    };
    let (stems, mut counts) = (network.nodes.iter().map(|node| escaped(&node.name)), HashMap::<_, usize>::new());
    stems.clone().for_each(|stem| *counts.entry(stem.to_lowercase()).or_default() += 1);
    let distinct = |(stem, node): (String, &skewline_core::network::Node)| match counts[&stem.to_lowercase()] == 1
        && stem.len() <= LONGEST_STEM
    {
        true => stem,
        false => format!("{}%{:016x}", stem.chars().take(LONGEST_STEM / 5).collect::<String>(), digest(&node.name)),
    };
    stems.zip(&network.nodes).map(distinct).collect()
}

/// Each of the `places` is a file or a folder, and may have `NODE=` in front. Also returns the files that were passed over.
pub fn gather(network: &Network, places: &[PathBuf]) -> Result<(Vec<Source>, Vec<PathBuf>), FileError> {
    let stems = file_stems(network);
    let names = network.nodes.iter().map(|node| &node.name).zip(0..).chain(stems.iter().zip(0..));
    let mut gathering =
        Gathering { nodes: names.map(|it| (it.0.as_str(), it.1)).collect(), sources: Vec::new(), others: Vec::new() };
    for place in places {
        let Some((name, path)) = place.to_str().filter(|_| !place.exists()).and_then(|it| it.split_once('=')) else {
            gathering.add(place, None, 0)?;
            continue;
        };
        let unknown = || Invalid::unknown("node", name, network.nodes.iter().map(|node| node.name.as_str()));
        let node = *gathering.nodes.get(name).ok_or_else(|| FileError::new(Path::new(path), None, unknown()))?;
        gathering.add(Path::new(path), Some(node), 0)?;
    }
    if gathering.sources.is_empty() {
        let invalid =
            Invalid::new("there are no settings here", "give files that end in .json, .xml, .sh, .tc or .txt");
        return Err(FileError::new(places.first().map_or(Path::new(""), PathBuf::as_path), None, invalid));
    }
    Ok((gathering.sources, gathering.others))
}

struct Gathering<'a> {
    nodes: HashMap<&'a str, usize>,
    sources: Vec<Source>,
    others: Vec<PathBuf>,
}

impl Gathering<'_> {
    fn add(&mut self, path: &Path, node: Option<usize>, depth: usize) -> Result<(), FileError> {
        let named = |part: Option<&std::ffi::OsStr>| node.or_else(|| self.nodes.get(part?.to_str()?).copied());
        let is_read =
            path.extension().is_some_and(|own| EXTENSIONS.iter().any(|known| own.eq_ignore_ascii_case(known)));
        match (path.is_dir(), depth, named(path.file_name())) {
            (true, 0, _) => self.add_folder(path, node, depth),
            (true, 1, node @ Some(_)) => self.add_folder(path, node, depth),
            (false, _, _) if depth == 0 || is_read => {
                self.sources.push(Source {
                    path: path.to_owned(),
                    text: text::read(path)?,
                    node: named(path.file_stem()),
                });
                Ok(())
            }
            _ => {
                self.others.extend((!path.ends_with("names.csv")).then(|| path.to_owned()));
                Ok(())
            }
        }
    }

    fn add_folder(&mut self, folder: &Path, node: Option<usize>, depth: usize) -> Result<(), FileError> {
        let listed =
            folder.read_dir().and_then(|all| all.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>, _>>());
        let mut paths = listed.map_err(|error| FileError::io(folder, "read", &error))?;
        paths.sort();
        paths.iter().try_for_each(|path| self.add(path, node, depth + 1))
    }
}
