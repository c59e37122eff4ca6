"""What is written by local assembly decodes alike by the text's rule for the window and by Genie's."""

import gzip
import random
from contextlib import suppress

import pytest

from local_assembly_by_hand import RULES, mapped_bases
from mpegg_samples import (
    access_units,
    aligned_pairs,
    as_text,
    bases_for,
    convert,
    essentials,
    line,
    tied_reads,
    write_sam,
)
from support import CORPUS, SHARED, needs_shared


def bases_in(sam):
    rows = [text.split("\t") for text in sam.splitlines() if text[0] != "@"]
    return sorted((row[0], bool(int(row[1]) & 0x80), row[9]) for row in rows if not int(row[1]) & 4)


def rules_that_decode(path, sam):
    right = []
    for rule in RULES:
        with suppress(StopIteration):
            right += [rule] * (mapped_bases(path, rule) == bases_in(sam))
    return right


def written(folder, lines, **options):
    """The access units, which must give the reads back by each rule, and in cramio."""
    sam = write_sam(folder / "in.sam", lines)
    path = convert(sam, folder / "out.mgb", extras=False, **options)
    assert rules_that_decode(path, sam.read_text()) == list(RULES)
    assert essentials(as_text(path)) == essentials(sam.read_text())
    assert as_text(convert(sam, folder / "whole.mgg", **options)) == as_text(sam)
    return access_units(path)


def windows(units):
    return [unit.parameters.crps.cr_buf_max_size for unit in units if unit.parameters.crps]


def single_reads(count, cigars, step, errors):
    rng, lines = random.Random(0), []
    for number in range(count):
        pos, cigar = 1 + int(number * step), rng.choice(cigars)
        bases = bases_for(rng, "chr1", pos, cigar, errors)
        lines.append(line(f"r{number}", 0, "chr1", pos, 9, cigar, "*", 0, 0, bases, "I" * len(bases)))
    return lines


@pytest.mark.parametrize("compat", [None, "genie"])
@pytest.mark.parametrize("cigar", ["1M31S", "1M30I1M", "1M30D1M"])
def test_a_vote_that_the_oldest_reads_decide(cigar, compat, tmp_path):
    assert windows(written(tmp_path, tied_reads(cigar), compat=compat)) == [1 << 16]


@pytest.mark.parametrize("compat", [None, "genie"])
def test_deep_noisy_reads_with_clips_and_indels(compat, tmp_path):
    written(tmp_path, single_reads(500, ["8M22S", "9S9M4I8M", "9M9D12M"], 0.02, 0.8), compat=compat)


def test_reads_that_are_dropped_too_late_to_matter_keep_a_small_window(tmp_path):
    assert windows(written(tmp_path, single_reads(500, ["8M22S", "9M9D12M"], 3, 0.3))) == [1 << 12]


def test_reads_that_both_rules_charge_alike_keep_a_small_window(tmp_path):
    assert windows(written(tmp_path, single_reads(300, ["30M"], 0, 0.8))) == [1 << 12]


@pytest.mark.parametrize("compat", [None, "genie"])
@pytest.mark.parametrize("sizes", [(64, 512), (256, 1024), (16,)], ids=str)
def test_a_unit_ends_where_no_window_will_do(sizes, compat, tmp_path, monkeypatch):
    """Pairs, splices and half-mapped reads, in windows that hold few reads or none."""
    lines = aligned_pairs(150, ["4S46M", "20M2I28M", "20M9D30M", "20M500N30M"][: 3 if compat else 4])
    uncut = access_units(convert(write_sam(tmp_path / "in.sam", lines), tmp_path / "a.mgb", compat=compat))
    monkeypatch.setattr("mpegg._encode.group.WINDOWS", sizes)
    assert len(written(tmp_path, lines, compat=compat, entropy="zstd")) > len(uncut)


def test_a_unit_ends_before_its_splices_could_outgrow_the_decoder(tmp_path):
    fields = 0, "chr1", 1, 9, "1M1N" * 999 + "1M", "*", 0, 0, "A" * 1000, "*"
    sam = write_sam(tmp_path / "in.sam", [line(f"r{number}", *fields) for number in range(500)])
    path = convert(sam, tmp_path / "out.mgb", extras=False)
    assert len(access_units(path)) == 2
    assert essentials(as_text(path)) == essentials(sam.read_text())


def test_a_deletion_fits_the_window(tmp_path):
    """Genie stops at a read that does not."""
    (window,) = windows(written(tmp_path, single_reads(2, ["9M5000D9M"], 1, 0), compat="genie"))
    assert window >= 5018


@needs_shared
def test_the_decoders_tell_the_rules_apart_in_a_file_of_the_first_release(tmp_path):
    sam, old = (SHARED / "cases" / "mpegg-window" / name for name in ("window.sam", "window.mgb"))
    assert rules_that_decode(old, sam.read_text()) == ["genie"]
    assert bases_in(as_text(old)) == bases_in(sam.read_text())
    assert rules_that_decode(convert(sam, tmp_path / "new.mgb"), sam.read_text()) == list(RULES)


@needs_shared
def test_real_reads_on_which_genie_departs_from_the_text(tmp_path):
    folder = CORPUS / "mpegg-genie1"
    sam = gzip.decompress((folder / "hgal.sam.gz").read_bytes()).decode()
    assert rules_that_decode(folder / "hgal.la.mgb", sam) == ["genie"]
    assert rules_that_decode(convert(folder / "hgal.sam.gz", tmp_path / "new.mgb"), sam) == list(RULES)
