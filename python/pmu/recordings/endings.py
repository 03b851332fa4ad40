"""What a file's ending says of it."""

#: Format -> its reader's module and function, and its endings. A reader is imported only when a
#: file needs it.
FORMATS = {
    "audio": ("audio", "read", ".wav .wave .bwf .flac .w64 .rf64 .aif .aiff .ogg .oga .opus .mp3"),
    "comtrade": ("comtrade.reader", "read", ".cfg .cff .dat"),
    "cev": ("cev", "read", ".cev"),
    "csv": ("text.reader", "read", ".csv .tsv .txt .lvm .asc"),
    "xlsx": ("text.excel", "read", ".xlsx .xlsm"),
    "sigmf": ("sigmf_file", "read", ".sigmf .sigmf-meta .sigmf-data"),
    "mat": ("arrays.matlab", "read", ".mat"),
    "hdf5": ("arrays.hdf5", "read", ".h5 .hdf5 .hdf"),
    "npz": ("arrays.npz", "read", ".npz"),
    "parquet": ("arrays.parquet", "read", ".parquet .pq"),
    "tdms": ("arrays.tdms", "read", ".tdms"),
    "sv": ("sampled_values.capture", "read", ".pcap .pcapng .cap"),
    "npy": ("raw", "read_npy", ".npy"),
    "float32": ("raw", "read_float32", ".f32 .float32"),
    "int16": ("raw", "read_int16", ".i16 .s16 .int16"),
}
BY_ENDING = {ending: name for name, row in FORMATS.items() for ending in row[2].split()}
ARCHIVES = {".zip": "zip", ".gz": "gzip"}

#: Ending of a file of samples -> ending of the header that stands for the pair.
HEADERS = {".dat": ".cfg", ".sigmf-data": ".sigmf-meta"}

_NOT_READ = {
    ".pl4": "ATP's .pl4: export it as COMTRADE or a .mat file, with GTPPL32 or Pl42mat",
    ".psout": "PSCAD's binary output: save the channels to disk as .out files, or as COMTRADE",
    ".raw": (
        "a simulator's .raw or bare samples: export it as text, or give --format (float32 or int16)"
    ),
    ".xls .xlsb .ods .numbers": "a kind of spreadsheet: save it as .xlsx or CSV",
    ".pqd .pqdif": "PQDIF: export the waveforms as COMTRADE or CSV from the meter's program",
    ".wfm .isf .trc .wdf .wvf .psdata": "an oscilloscope's own format: export it as CSV",
    ".dxd .d7d .mf4 .mdf .tdm": "a data logger's own format: export it as CSV or a .mat file",
    ".m4a .aac .mp4 .wma .amr": "sound that libsndfile cannot decode: convert it to WAV or FLAC",
    ".7z .rar .tar .tgz .bz2 .xz .zst": "an archive other than .zip or .gz: unpack it first",
}
#: Ending -> what such a file is, and how to get at its samples.
NOT_READ = {ending: advice for endings, advice in _NOT_READ.items() for ending in endings.split()}
