from seqcodecs._cabac import BlockDecoder, SubsequenceDecoder

class TokensDecoder(BlockDecoder):
    def __init__(self, method_0: SubsequenceDecoder, method_1: SubsequenceDecoder, guard: int) -> None: ...
