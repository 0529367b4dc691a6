"""Write the gadget costs that `qcir size` ships for its quick models.

python studies/size_gadgets.py

Run it after a change to the default compiler or target. A test says when it is due.
"""

import json

import qcir
from qcir.backends.size.kinds.gadgets import SHIPPED, compiled, to_json
from qcir.io.files import atomic_write

if __name__ == "__main__":
    with atomic_write(SHIPPED) as stream:
        stream.write(json.dumps(to_json(compiled(qcir.Options(workers=1)))) + "\n")
