"""The extensions under which sound is usually found."""

AUDIO_SUFFIXES = frozenset(
    (
        ".3ga .aa .aac .aax .ac3 .aif .aifc .aiff .alac .amr .ape .au .awb .bwf .caf .dff .dsf .dts .eac3 .flac "
        ".m4a .m4b .m4p .m4r .mka .mlp .mp1 .mp2 .mp3 .mpa .mpc .ofr .ofs .oga .ogg .oma .opus .ra .rf64 .shn .spx "
        ".tak .thd .tta .voc .w64 .wav .wave .weba .wma .wv"
    ).split()
)
VIDEO_SUFFIXES = frozenset(".3gp .avi .flv .m2ts .m4v .mkv .mov .mp4 .mpeg .mpg .ogv .ts .vob .webm .wmv".split())
