//! Prints the seconds that the forward reuse distances of a dump's first nest take, by element or
//! by line, and then each distance. `bench/reuse.py` runs it as `reuse DUMP BYTES`, 0 for elements.

use polypack_counting::Format;
use polypack_locality::{Direction, Trace, Unit};
use polypack_model::dump::Dump;
use polypack_presburger::{Budget, Space};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, path, bytes] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: reuse DUMP BYTES".into());
    };
    let (dump, budget): (Dump, _) =
        (serde_json::from_slice(&std::fs::read(path)?)?, Budget::default());
    let nest = dump.nests[0].to_nest(&budget)?;
    let unit = if bytes == "0" { Unit::Element } else { Unit::Block(bytes.parse()?) };
    let start = std::time::Instant::now();
    let trace = Trace::of(&nest, unit, Direction::Forward, &budget);
    let all: Vec<_> =
        nest.accesses.indices().map(|access| trace.reuse(access)).collect::<Result<_, _>>()?;
    println!("{}", start.elapsed().as_secs_f64());
    for (access, reuse) in nest.accesses.iter().zip(all) {
        println!(
            "{}",
            reuse.distance.show(
                &Space::new(nest.names(access.loops.len()), Vec::new()),
                Format::Floors,
                &budget
            )?
        );
    }
    Ok(())
}
