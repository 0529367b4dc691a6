"""The example protocols and plugin, installed with qcir so that `qcir examples` can copy them."""
