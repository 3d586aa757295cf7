//! Laying a term out on lines, as the reference's runtime does.

const COLUMNS: usize = 80;

/// A term after the cut, before the layout.
pub(super) enum Cut {
    Word(Vec<u8>),
    /// Its opening bracket, its parts, what stands for further parts, and its closing bracket.
    Group {
        open: Vec<u8>,
        parts: Vec<Cut>,
        more: &'static str,
        close: u8,
    },
    Pair(Box<[Cut; 2]>),
}

/// How the parts of a tagged tuple are placed when they take several lines.
#[derive(Clone, Copy)]
struct Layout {
    /// How far they are indented from the tuple's bracket, unless its tag is shorter.
    indent: usize,
    /// The width of the whole term, if the layout may give up for being too far to the right.
    needed: Option<usize>,
}

impl Cut {
    pub(super) fn flat(&self) -> Vec<u8> {
        match self {
            Self::Word(word) => word.clone(),
            Self::Pair(pair) => [pair[0].flat(), pair[1].flat()].join(&b" => "[..]),
            Self::Group { open, parts, more, close } => {
                [open, &Vec::from_iter(parts.iter().map(Self::flat)).join(&b','), more.as_bytes(), &[*close]].concat()
            }
        }
    }

    /// Whether it shares a line with its neighbours when there is room.
    fn is_atomic(&self) -> bool {
        match self {
            Self::Word(_) => true,
            Self::Group { parts, .. } => parts.is_empty(),
            Self::Pair(pair) => pair.iter().all(Self::is_atomic),
        }
    }

    /// Appends it to `text`, with the widest indentation that leaves room.
    pub(super) fn write(&self, text: &mut Vec<u8>) {
        let (start, needed) = (text.len(), Some(self.flat().len()));
        for layout in
            [Layout { indent: usize::MAX, needed }, Layout { indent: 4, needed }, Layout { indent: 1, needed: None }]
        {
            text.truncate(start);
            if self.lay_out(text, layout, 0).is_some() {
                return;
            }
        }
    }

    /// Leaves room for `closing` brackets after it. `None` if the layout has given up.
    fn lay_out(&self, text: &mut Vec<u8>, layout: Layout, closing: usize) -> Option<()> {
        let flat = self.flat();
        match self {
            Self::Pair(pair) if !fits(text, flat.len() + closing) => {
                let indent = column(text) + layout.indent.min(4);
                pair[0].lay_out(text, layout, closing)?;
                text.extend(b" =>");
                new_line(text, indent);
                pair[1].lay_out(text, layout, closing)?;
            }
            Self::Group { open, parts, more, close } if !fits(text, flat.len() + closing) => {
                let (start, mut parts, mut needs_comma) = (column(text), parts.as_slice(), false);
                text.extend(open);
                let mut indent = column(text);
                if let ([b'{'], [Self::Word(tag), rest @ ..]) = (open.as_slice(), parts)
                    && tag[0].is_ascii_lowercase()
                    && !rest.is_empty()
                {
                    (parts, needs_comma, indent) =
                        (rest, layout.indent < tag.len() + 2, start + layout.indent.min(tag.len() + 2));
                    text.extend(tag.iter().chain((!needs_comma).then_some(&b',')));
                    let reach = indent + 1 + usize::from(!needs_comma);
                    if layout.needed.is_some_and(|needed| reach + needed > COLUMNS && reach > COLUMNS / 2) {
                        return None;
                    }
                }
                // The reference takes the line of a tag that keeps no comma to be a column longer than it is.
                let (mut has_line_ended, mut excess) = (false, usize::from(needs_comma));
                for (index, part) in parts.iter().enumerate() {
                    let closing = if index + 1 == parts.len() { closing + 1 } else { 0 };
                    let shares_line =
                        |text: &[u8], margin: usize| part.is_atomic() && fits(text, part.flat().len() + margin);
                    if needs_comma {
                        text.push(b',');
                        if has_line_ended || !shares_line(text, closing.max(1) + excess) {
                            new_line(text, indent);
                            excess = 0;
                        }
                    }
                    (needs_comma, has_line_ended) = (true, !shares_line(text, closing));
                    part.lay_out(text, layout, closing)?;
                }
                text.extend(more.bytes().chain([*close]));
            }
            _ => text.extend(flat),
        }
        Some(())
    }
}

/// The characters on the last line.
fn column(text: &[u8]) -> usize {
    text.iter().rev().take_while(|&&byte| byte != b'\n').count()
}

fn fits(text: &[u8], width: usize) -> bool {
    column(text) + 1 + width < COLUMNS
}

fn new_line(text: &mut Vec<u8>, indent: usize) {
    text.push(b'\n');
    text.resize(text.len() + indent, b' ');
}
