#!/bin/sh
# Builds the kernels for aarch64 and runs tests under qemu, on Debian. Arguments go to pytest.
# Needs the packages qemu-user and gcc-aarch64-linux-gnu. The rest is unpacked into a folder, not installed.
. "$(dirname "$0")/setup.sh"
install "[test]"
folder=${CRAMIO_AARCH64:-${TMPDIR:-/tmp}/cramio-aarch64}
root=$folder/root

arm_apt() {
    apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User="$(id -un)" \
        -o Dir::State="$folder/apt" -o Dir::State::status="$folder/apt/status" -o Dir::Cache="$folder/apt" "$@"
}

if [ ! -d "$root" ]; then
    mkdir -p "$folder/apt/lists/partial" "$folder/apt/archives/partial"
    touch "$folder/apt/status"
    arm_apt update
    arm_apt install --download-only --no-install-recommends --yes python3 libpython3-dev libstdc++6 libhtscodecs2
    for package in "$folder"/apt/archives/*.deb; do dpkg-deb --extract "$package" "$root"; done
fi
version=$(readlink "$root/usr/bin/python3" | tr -d a-z)

[ -d "$folder/site" ] || "$VENV/bin/python" -m pip install --quiet --disable-pip-version-check \
    --target "$folder/site" --python-version "$version" --only-binary :all: \
    --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 \
    deflate isal numpy zstandard duckdb hypothesis pip polars psutil pyarrow pysam pytest setuptools

"$VENV/bin/python" fuzz/build.py "$folder" aarch64 "-I$root/usr/include/python$version" -idirafter "$root/usr/include"

# Tests start further interpreters through sys.executable, so that has to be this wrapper.
cat >"$folder/python" <<END
#!/bin/sh
export PYTHONHOME="$root/usr" PYTHONPATH="$folder/aarch64:$folder/site\${PYTHONPATH:+:\$PYTHONPATH}" PYTHONSAFEPATH=1
exec qemu-aarch64 -L "$root" -0 "\$0" "$root/usr/bin/python3" "\$@"
END
chmod +x "$folder/python"

# By default, a part of the tests that reaches every kernel.
[ $# -gt 0 ] || set -- tests/seqcodecs tests/mpegg tests/seqrecords/arrow tests/seqrecords/bam tests/seqrecords/fastq \
    tests/seqrecords/model tests/seqrecords/query tests/seqrecords/sam tests/seqrecords/reference/test_md5.py \
    tests/cramio/cram/decode tests/cramio/cram/index tests/cramio/cram/read/test_bad_input.py \
    tests/cramio/cram/read/test_htslib_files.py tests/cramio/validate/test_two_files.py \
    tests/cramio/test_fuzz_findings.py tests/cramio/test_open_and_convert.py
exec "$folder/python" -m pytest -p no:cacheprovider "$@"
