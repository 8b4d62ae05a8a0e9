"""What every other layer needs. Nothing here imports from the rest of the package.

- Arrays: `arrays` has their types and regions, `axes` says what their axes mean, `tiling` cuts
  them into blocks, and `lazy` has views that read only what is indexed.
- Talking to the user: `errors` has the errors that are advice, which `checks` raises about a
  caller's arrays. `wording`, `installing`, `palette` and `progress` serve all front ends alike.
- The machine: `memory` says how large an image may be, within the limits that `cgroups` reads.
- Files: `atomic` writes them whole or not at all, and `archives` reads ones that we cannot trust.
  `npy_lock` keeps threads from parsing NumPy's files at the same time.
"""
