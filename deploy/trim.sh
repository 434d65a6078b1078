#!/bin/sh
# Removes from a site-packages folder what couplingwatch never loads. It fails if a library has moved its files.
set -eu
cd "$1"
find . -type d -name tests -prune -exec rm -r {} +
# Needed only to compile against a library. Stubs stay, as some libraries import by reading theirs.
find . ! -type d \( -name '*.h' -o -name '*.c' -o -name '*.cc' -o -name '*.a' \
    -o -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi' \) -exec rm {} +
# Arrow's network clients, Jupyter's widgets, zstandard's build for PyPy, and the maps for debugging Swagger UI.
rm -r pyarrow/*flight*.so* pyarrow/*s3*.so* plotly/labextension plotly/package_data/widgetbundle.js \
    zstandard/_cffi.*.so swagger_ui_bundle/vendor/*/*.map
