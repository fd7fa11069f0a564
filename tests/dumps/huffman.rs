//! A plain LZHUF compressor, whose only matches are runs of one byte.

const SYMBOLS: usize = 314;
const NODES: usize = 2 * SYMBOLS - 1;
const ROOT: usize = NODES - 1;

pub fn compress(mut bytes: &[u8]) -> Vec<u8> {
    let mut coder = Coder::default();
    coder.build(Vec::from_iter((0..SYMBOLS).map(|symbol| (1, NODES + symbol))));
    let mut previous = b' ';
    while let Some(&byte) = bytes.first() {
        let run = bytes.iter().take(60).take_while(|byte| **byte == previous).count();
        if run >= 3 {
            coder.put(256 + run - 3);
            coder.bits.extend([0; 9]);
            bytes = &bytes[run..];
        } else {
            coder.put(byte.into());
            (previous, bytes) = (byte, &bytes[1..]);
        }
    }
    let pack = |bits: &[u8]| (0..8).rev().zip(bits).map(|(place, bit)| bit << place).sum();
    coder.bits.chunks(8).map(pack).collect()
}

#[derive(Default)]
struct Coder {
    /// By weight: the weight, and the left child's place or `NODES` plus a symbol.
    nodes: Vec<(u32, usize)>,
    /// For each of those second numbers, the place of the node that has it.
    places: Vec<usize>,
    bits: Vec<u8>,
}

impl Coder {
    fn build(&mut self, mut nodes: Vec<(u32, usize)>) {
        for left in (0..ROOT).step_by(2) {
            let weight = nodes[left].0 + nodes[left + 1].0;
            nodes.insert(nodes.partition_point(|node| node.0 <= weight), (weight, left));
        }
        self.places = vec![0; NODES + SYMBOLS];
        nodes.iter().enumerate().for_each(|(place, node)| self.places[node.1] = place);
        self.nodes = nodes;
    }

    fn put(&mut self, symbol: usize) {
        let (start, mut place) = (self.bits.len(), self.places[NODES + symbol]);
        while place != ROOT {
            self.bits.push(place as u8 & 1);
            place = self.places[place & !1];
        }
        self.bits[start..].reverse();

        if self.nodes[ROOT].0 == 0x8000 {
            let leaves = self.nodes.iter().filter(|node| node.1 >= NODES);
            self.build(leaves.map(|(weight, leaf)| (weight.div_ceil(2), *leaf)).collect());
        }
        place = self.places[NODES + symbol];
        while place != ROOT {
            let last = self.nodes.partition_point(|node| node.0 <= self.nodes[place].0) - 1;
            self.nodes.swap(place, last);
            self.places[self.nodes[place].1] = place;
            self.places[self.nodes[last].1] = last;
            self.nodes[last].0 += 1;
            place = self.places[last & !1];
        }
        self.nodes[ROOT].0 += 1;
    }
}
