//! TeleDisk's advanced compression: LZSS under an adaptive Huffman code, known as LZHUF.
//!
//! A symbol is a byte, or the length of a match. A match is followed by its distance, in a fixed
//! code. The stream has no end marker and no checksum.

const WINDOW: usize = 4096;
const SHORTEST_MATCH: usize = 3;
const LONGEST_MATCH: usize = 60;
const SYMBOLS: usize = 256 + LONGEST_MATCH - SHORTEST_MATCH + 1;
const NODES: usize = 2 * SYMBOLS - 1;
const ROOT: usize = NODES - 1;

/// When the root weighs this much, every weight is halved.
const MAX_WEIGHT: u32 = 0x8000;

/// How many codes there are of 1 to 8 bits, for the upper six bits of a distance.
const DISTANCE_CODES: [usize; 8] = [0, 0, 1, 3, 8, 12, 24, 16];

/// Expands `packed` until it ends, or has given `limit` bytes.
pub(super) fn expand(packed: &[u8], limit: usize) -> Vec<u8> {
    let mut bits = Bits { bytes: packed, position: 0 };
    let mut tree = Tree::new((0..SYMBOLS).map(|symbol| (symbol, 1)));
    // A match may reach back before the start, and finds spaces there.
    let mut output = vec![b' '; WINDOW];
    while output.len() < WINDOW + limit
        && let Some(symbol) = tree.decode(&mut bits)
    {
        if let Ok(byte) = u8::try_from(symbol) {
            output.push(byte);
        } else if let Some(distance) = bits.distance() {
            for _ in 0..symbol - 256 + SHORTEST_MATCH {
                output.push(output[output.len() - distance]);
            }
        }
    }
    output.split_off(WINDOW)
}

/// The bits of some bytes, the most significant first.
struct Bits<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl Bits<'_> {
    fn bit(&mut self) -> Option<usize> {
        let bit = (self.bytes.get(self.position / 8)? >> (7 - self.position % 8)) & 1;
        self.position += 1;
        Some(bit.into())
    }

    /// How far back a match starts: 1 to [`WINDOW`].
    fn distance(&mut self) -> Option<usize> {
        // The code is canonical: each length takes the lowest values that the shorter ones left.
        let (mut code, mut shorter) = (0, 0);
        for count in DISTANCE_CODES {
            code = 2 * code + self.bit()?;
            if code < count {
                break;
            }
            (code, shorter) = (code - count, shorter + count);
        }
        Some(1 + (0..6).try_fold(shorter + code, |value, _| Some(2 * value + self.bit()?))?)
    }
}

#[derive(Clone, Copy)]
enum Node {
    Leaf(usize),
    /// The children are at this place and the next.
    Branch(usize),
}

/// A Huffman tree whose nodes are kept in order of weight.
struct Tree {
    nodes: Vec<(Node, u32)>,
    /// For each place, that of its parent.
    parents: [usize; NODES],
}

impl Tree {
    /// The tree of these symbols and weights, the lightest first.
    fn new(leaves: impl Iterator<Item = (usize, u32)>) -> Self {
        let mut nodes = Vec::from_iter(leaves.map(|(symbol, weight)| (Node::Leaf(symbol), weight)));
        for left in (0..ROOT).step_by(2) {
            let weight = nodes[left].1 + nodes[left + 1].1;
            let place = nodes.partition_point(|(_, other)| *other <= weight);
            nodes.insert(place, (Node::Branch(left), weight));
        }
        let mut tree = Self { nodes, parents: [ROOT; NODES] };
        (0..NODES).for_each(|place| tree.adopt(place));
        tree
    }

    fn decode(&mut self, bits: &mut Bits) -> Option<usize> {
        let mut place = ROOT;
        loop {
            match self.nodes[place].0 {
                Node::Branch(left) => place = left + bits.bit()?,
                Node::Leaf(symbol) => {
                    if self.nodes[ROOT].1 == MAX_WEIGHT {
                        place = self.halve(symbol)?;
                    }
                    self.count(place);
                    return Some(symbol);
                }
            }
        }
    }

    /// Builds the tree anew with half the weights, and returns the new place of `symbol`.
    fn halve(&mut self, symbol: usize) -> Option<usize> {
        *self = Self::new(self.nodes.iter().filter_map(|(node, weight)| match node {
            Node::Leaf(symbol) => Some((*symbol, weight.div_ceil(2))),
            Node::Branch(_) => None,
        }));
        self.nodes.iter().position(|(node, _)| matches!(node, Node::Leaf(it) if *it == symbol))
    }

    /// Adds one to the weight of a leaf and of all above it. Each first changes places with the
    /// last node of its weight, which keeps the order.
    fn count(&mut self, mut place: usize) {
        while place != ROOT {
            let weight = self.nodes[place].1;
            let last =
                place + self.nodes[place + 1..].iter().take_while(|it| it.1 == weight).count();
            self.nodes.swap(place, last);
            self.adopt(place);
            self.adopt(last);
            self.nodes[last].1 += 1;
            place = self.parents[last];
        }
        self.nodes[ROOT].1 += 1;
    }

    /// Tells the children of the node at `place` where it is.
    fn adopt(&mut self, place: usize) {
        if let Node::Branch(left) = self.nodes[place].0 {
            self.parents[left..left + 2].fill(place);
        }
    }
}
