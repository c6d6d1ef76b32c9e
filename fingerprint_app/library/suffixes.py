"""The extensions under which sound is usually found."""

AUDIO_SUFFIXES = frozenset(
    (
        ".aac .ac3 .aif .aifc .aiff .alac .amr .ape .au .caf .dff .dsf .dts .eac3 .flac .m4a .m4b .m4p .mka .mp2 .mp3 "
        ".mpc .oga .ogg .opus .rf64 .spx .tak .tta .voc .w64 .wav .wave .wma .wv"
    ).split()
)
VIDEO_SUFFIXES = frozenset(".3gp .avi .flv .m2ts .m4v .mkv .mov .mp4 .mpeg .mpg .ogv .ts .webm .wmv".split())
