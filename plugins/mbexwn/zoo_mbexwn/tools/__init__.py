"""Exporting `mbexwn-44k` for DiffSinger and OpenUtau."""
