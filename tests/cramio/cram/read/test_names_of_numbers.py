import cramio
from cramio.cram import ContentType, EncodingId
from cramio.cram._format.block import Content
from cramio.cram._format.encodings import Code
from support import TESTDATA


def test_the_plain_numbers_are_those_of_the_enums():
    for plain, named in ((Content, ContentType), (Code, EncodingId)):
        assert {name: number for name, number in vars(plain).items() if name.isupper()} == named.__members__


def test_users_get_encodings_by_name():
    with cramio.open(TESTDATA / "sample.cram", reference=TESTDATA / "ref.fa") as reads:
        header = next(reads.containers()).compression_header()
    encodings = [*header.data_series.values(), *header.tags.values()]
    parts = [part for encoding in encodings for part in encoding.parts]
    assert parts
    assert {type(encoding.id) for encoding in encodings + parts} == {EncodingId}
