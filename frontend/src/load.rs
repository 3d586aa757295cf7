//! Reading a program: the main file, its includes, and the parts of the library that it needs.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io;
use std::path::{Component, Path, PathBuf};

use crate::Options;
use crate::diagnostic::wording::{did_you_mean, not_in_dialect, other_dialect};
use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::dialect::{Dialect, Feature};
use crate::library;
use crate::limits::{MAX_ERRORS, MAX_FILES, MAX_INCLUDE_DEPTH, MAX_SOURCE_BYTES};
use crate::source::{FileId, Sources, Span};
use crate::syntax::ast::{Ast, Decl};
use crate::syntax::parse_file;
use crate::text::decode;

/// Where included files come from. The compiler does no input or output of its own.
///
/// A closure from a path to its bytes is one, so `&|path: &Path| std::fs::read(path)` reads from disk. So is a map from
/// names to texts.
pub trait Files {
    /// The bytes of a file, in any encoding that [`decode`](crate::decode) reads.
    ///
    /// # Errors
    /// [`io::ErrorKind::NotFound`] makes the compiler try the next place; any other error is reported.
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;
}

/// No files: only the standard library can be included.
#[derive(Clone, Copy, Debug)]
pub struct NoFiles;

impl Files for NoFiles {
    fn read(&self, _: &Path) -> io::Result<Vec<u8>> {
        Err(io::ErrorKind::NotFound.into())
    }
}

impl<F: Fn(&Path) -> io::Result<Vec<u8>>> Files for F {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self(path)
    }
}

impl Files for BTreeMap<String, String> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let exact = path.to_str().and_then(|name| self.get(name));
        let text = exact.or_else(|| Some(self.iter().find(|(name, _)| normalise(Path::new(name)) == path)?.1));
        text.map(|text| text.clone().into_bytes()).ok_or(io::ErrorKind::NotFound.into())
    }
}

/// A parsed program, with each include replaced by the declarations that it brings.
#[derive(Default)]
pub(crate) struct Loaded {
    pub(crate) sources: Sources,
    pub(crate) ast: Ast,
    pub(crate) decls: Vec<Decl>,
    /// Each file that an include brought in, with the place of that include.
    pub(crate) includes: Vec<(FileId, Span)>,
    pub(crate) diagnostics: Vec<Diagnostic>,
    /// Whether a syntax error or a missing file cost part of the program.
    pub(crate) has_gaps: bool,
}

pub(crate) fn load(name: &str, source: &[u8], files: &dyn Files, options: &Options, dialect: Dialect) -> Loaded {
    let mut loader = Loader {
        files,
        options,
        dialect,
        bytes: 0,
        open: Vec::new(),
        by_path: HashMap::new(),
        by_content: HashMap::new(),
        from_library: HashSet::new(),
        out: Loaded::default(),
    };
    if let Some(text) = loader.text(name, source) {
        let file = loader.add(normalise(Path::new(name)), name.to_owned(), text);
        loader.parse(file, dialect);
    }
    loader.out
}

struct Loader<'a> {
    files: &'a dyn Files,
    options: &'a Options,
    dialect: Dialect,
    bytes: usize,
    /// The chain of includes being read.
    open: Vec<FileId>,
    by_path: HashMap<PathBuf, FileId>,
    /// One file may be reached by several paths, so it is also known by its last name and a digest of its text.
    by_content: HashMap<aevm_abi::Hash, FileId>,
    from_library: HashSet<&'static str>,
    out: Loaded,
}

impl Loader<'_> {
    fn fail(&mut self, error: Diagnostic) {
        self.out.has_gaps = true;
        self.out.diagnostics.push(error);
    }

    fn text(&mut self, name: &str, bytes: &[u8]) -> Option<String> {
        self.bytes = self.bytes.saturating_add(bytes.len());
        let (before, message) = if self.bytes > MAX_SOURCE_BYTES {
            (String::new(), format!("the source is larger than {} MiB, includes counted", MAX_SOURCE_BYTES >> 20))
        } else {
            match decode(bytes) {
                Ok(text) => return Some(text),
                Err(error) => (error.before, format!("{}; save the file as UTF-8", error.problem)),
            }
        };
        let place = before.len() as u32;
        let file = self.out.sources.add(name.to_owned(), before, false);
        self.fail(Diagnostic::new(DiagnosticKind::Parse, Span { file, start: place, end: place }, message));
        None
    }

    fn add(&mut self, path: PathBuf, name: String, text: String) -> FileId {
        let digest = content_digest(&path, &text);
        let file = self.out.sources.add(name, text, false);
        self.by_content.insert(digest, file);
        self.by_path.insert(path, file);
        file
    }

    fn parse(&mut self, file: FileId, dialect: Dialect) {
        let parsed = parse_file(self.out.sources.file(file).text(), file, dialect, &mut self.out.ast);
        self.out.has_gaps |= !parsed.complete;
        self.out.diagnostics.extend(parsed.diagnostics);
        if parsed.needs_list_internal
            && let Some(module) = library::find(library::LIST_INTERNAL)
        {
            self.include_library(module, None);
        }
        self.open.push(file);
        for decl in parsed.decls {
            match decl {
                Decl::Include { span, file } if self.out.diagnostics.len() < MAX_ERRORS => self.include(&file, span),
                Decl::Include { .. } => self.out.has_gaps = true,
                decl => self.out.decls.push(decl),
            }
        }
        self.open.pop();
    }

    fn include(&mut self, name: &str, span: Span) {
        let error = |message: String| Diagnostic::new(DiagnosticKind::Parse, span, message);
        let module = library::find(name);
        let from_library = self.out.sources.file(span.file).in_library();
        if let Some(module) = module.filter(|module| from_library || module.dialects.contains(&self.dialect)) {
            return self.include_library(module, Some(span));
        }
        if self.open.len() > MAX_INCLUDE_DEPTH {
            return self.fail(error(format!("includes are nested more than {MAX_INCLUDE_DEPTH} deep")));
        }
        if self.by_path.len() >= MAX_FILES {
            return self.fail(error(format!("the program has more than {MAX_FILES} files")));
        }

        for path in self.places(name, span.file) {
            if let Some(&known) = self.by_path.get(&path) {
                return self.include_again(known, span);
            }
            match self.files.read(&path) {
                Ok(bytes) => return self.include_file(path, &bytes, span),
                Err(problem) if matches!(problem.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {}
                Err(problem) => return self.fail(error(format!("cannot read `{}`: {problem}", path.display()))),
            }
        }
        let hint = match module {
            Some(module) => Some(other_dialect(&module.dialects)),
            None if self.exists(&format!("{name}.aes"), span.file) => {
                Some(format!("an include names the whole file: `include \"{name}.aes\"`"))
            }
            None => did_you_mean(name, library::names()),
        };
        let places =
            "an include is looked for beside the file that names it, beside the main file, then under each `-i`";
        self.fail(error(format!("cannot find the file `{name}`")).hint(hint.unwrap_or_else(|| places.to_owned())));
    }

    fn exists(&self, name: &str, includer: FileId) -> bool {
        library::find(name).is_some() || self.places(name, includer).iter().any(|path| self.files.read(path).is_ok())
    }

    fn places(&self, name: &str, includer: FileId) -> Vec<PathBuf> {
        let beside = |file| Path::new(self.out.sources.file(file).name()).parent().unwrap_or(Path::new(""));
        let folders = [beside(includer), beside(FileId::MAIN)].into_iter();
        let mut places: Vec<PathBuf> = folders
            .chain(self.options.include_dirs.iter().map(PathBuf::as_path))
            .map(|dir| normalise(&dir.join(name)))
            .collect();
        if self.options.includes_as_written {
            places.insert(0, name.into());
        }
        places.dedup();
        places
    }

    fn include_file(&mut self, path: PathBuf, bytes: &[u8], span: Span) {
        let name = path.display().to_string();
        let Some(text) = self.text(&name, bytes) else { return };
        if let Some(&known) = self.by_content.get(&content_digest(&path, &text)) {
            self.by_path.insert(path, known);
            return self.include_again(known, span);
        }
        let file = self.add(path, name, text);
        self.out.includes.push((file, span));
        self.parse(file, self.dialect);
    }

    fn include_again(&mut self, file: FileId, span: Span) {
        if !self.dialect.has(Feature::IncludeOnce) {
            let label = if self.open.contains(&file) { "the includes form a cycle" } else { "already included" };
            let error = not_in_dialect(DiagnosticKind::Parse, span, Feature::IncludeOnce, self.dialect);
            self.out.diagnostics.push(error.label(label));
        }
    }

    fn include_library(&mut self, module: &'static library::Module, span: Option<Span>) {
        if self.from_library.insert(module.name) {
            let file = self.out.sources.add(
                module.name.to_owned(),
                module.text(self.dialect, self.options.fate.is_some()),
                true,
            );
            self.out.includes.extend(span.map(|span| (file, span)));
            self.parse(file, library::SYNTAX);
        }
    }
}

fn content_digest(path: &Path, text: &str) -> aevm_abi::Hash {
    aevm_abi::blake2b(&[path.file_name().unwrap_or_default().as_encoded_bytes(), b"/", text.as_bytes()])
}

/// Removes `.`, and each `..` that follows a folder's name.
fn normalise(path: &Path) -> PathBuf {
    let mut clean = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if matches!(clean.components().next_back(), Some(Component::Normal(_))) => {
                clean.pop();
            }
            other => clean.push(other),
        }
    }
    clean
}
