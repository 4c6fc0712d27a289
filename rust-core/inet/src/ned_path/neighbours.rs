//! The NED folders of other projects that a model needs. Any other project is left alone, since it need not load.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::{entries, is_ned, lossy_text, ned_folders_of, package_of};

/// The plugin loads these itself.
const OWN_PACKAGES: [&str; 3] = ["inet", "skewline", "ned"];
/// A neighbour is sought beside a NED folder, and beside the project around that.
const LEVELS: usize = 2;

/// Those of the projects that the IDE's `project` has ticked under Project References.
pub(super) fn referenced(project: &Path) -> Vec<PathBuf> {
    let description = lossy_text(&project.join(".project"));
    let names = description.split("<project>").skip(1).filter_map(|rest| Some(rest.split_once('<')?.0.trim()));
    let siblings = project.parent().map(entries).unwrap_or_default();
    let projects = names.filter_map(|name| siblings.iter().find(|other| name_of(other) == name));
    projects
        .map(|other| roots_in(other))
        .filter(|roots| !roots.iter().any(|root| holds_own_package(root)))
        .flatten()
        .collect()
}

/// A project's name need not be its folder's.
fn name_of(project: &Path) -> String {
    let description = lossy_text(&project.join(".project"));
    let name = description.split_once("<name>").and_then(|(_, rest)| Some(rest.split_once('<')?.0.trim().to_owned()));
    name.unwrap_or_else(|| project.file_name().unwrap_or_default().to_string_lossy().into_owned())
}

/// Those that hold what the NED files in `folders` import, unless one of the `roots` does.
pub(super) fn imported<'f>(folders: impl Iterator<Item = &'f Path>, roots: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let (mut waiting, mut seen): (Vec<_>, _) = (folders.flat_map(imports_in).collect(), HashSet::new());
    let mut added = Vec::new();
    while let Some(package) = waiting.pop() {
        if OWN_PACKAGES.contains(&top_of(&package)) || !seen.insert(package.clone()) {
            continue;
        }
        let mut folder = roots.iter().chain(&added).find_map(|root| folder_of(root, &package));
        if folder.is_none() {
            let holders: BTreeSet<_> =
                roots.iter().flat_map(|root| near(root)).filter(|root| folder_of(root, &package).is_some()).collect();
            // A root that lies around another holds the same files.
            let places: BTreeSet<_> = holders.iter().filter_map(|root| folder_of(root, &package)).collect();
            if let [one, other, ..] = Vec::from_iter(&places)[..] {
                bail!("both {} and {} hold the package {package}; choose one with -n", one.display(), other.display());
            }
            folder = places.into_iter().next();
            added.extend(holders.into_iter().next_back());
        }
        waiting.extend(folder.iter().flat_map(|folder| imports_in(folder)));
    }
    Ok(added)
}

/// The folders that could be roots of packages.
fn near(root: &Path) -> Vec<PathBuf> {
    let outer: Vec<_> = root.ancestors().skip(1).take(LEVELS).map(Path::to_owned).collect();
    let beside = outer.iter().flat_map(|outer| entries(outer)).filter(|other| other.is_dir());
    beside.flat_map(|other| roots_in(&other)).collect::<Vec<_>>().into_iter().chain(outer).collect()
}

fn roots_in(project: &Path) -> Vec<PathBuf> {
    let sources = Some(project.join("src")).filter(|sources| sources.join("package.ned").is_file());
    match project.join(".nedfolders").is_file() {
        true => ned_folders_of(project),
        false => vec![sources.unwrap_or_else(|| project.to_owned())],
    }
}

fn holds_own_package(root: &Path) -> bool {
    let named = package_of(&root.join("package.ned")).unwrap_or_default();
    OWN_PACKAGES.iter().any(|&own| top_of(&named) == own || root.join(own).is_dir())
}

fn top_of(package: &str) -> &str {
    package.split('.').next().unwrap_or_default()
}

/// Where this `root` keeps the `package`, if it has it.
fn folder_of(root: &Path, package: &str) -> Option<PathBuf> {
    let (prefix, mut names) = (package_of(&root.join("package.ned")).unwrap_or_default(), package.split('.'));
    let is_within = prefix.split('.').filter(|name| !name.is_empty()).all(|name| names.next() == Some(name));
    let folder = names.fold(root.to_owned(), |folder, name| folder.join(name));
    let declares = |file: &PathBuf| is_ned(file) && package_of(file).is_some_and(|declared| declared == package);
    (is_within && entries(&folder).iter().any(declares)).then_some(folder)
}

/// The packages from which the NED files in this `folder` import.
fn imports_in(folder: &Path) -> Vec<String> {
    let mut packages = Vec::new();
    for text in entries(folder).iter().filter(|file| is_ned(file)).map(|file| lossy_text(file)) {
        let statements = text.lines().filter_map(|line| line.split("//").next()).flat_map(|line| line.split(';'));
        let names = statements.filter_map(|statement| statement.trim().strip_prefix("import "));
        packages.extend(names.filter_map(|name| Some(name.trim().rsplit_once('.')?.0.to_owned())));
    }
    packages
}
