"""Written scores, sung by a synthetic voice and heard by Praat, with none of our own DSP."""

import mido
import numpy as np
import parselmouth
from scipy import ndimage, signal
from signals import noise

import zoo

RATE, NOTE_SECONDS, VIBRATO_HZ = 24_000, 0.6, 5.5


def sung_score(pitches, vibrato_cents=40, rate=RATE):
    """MIDI numbers with fractions, sung legato. None is a rest with a breath in it."""
    count = round(NOTE_SECONDS * rate)
    known = [place for place, pitch in enumerate(pitches) if pitch]
    held = np.interp(np.arange(len(pitches)), known, [pitches[place] for place in known])
    pitch = ndimage.uniform_filter1d(np.repeat(held, count), rate // 20)
    pitch += vibrato_cents / 100 * np.sin(2 * np.pi * VIBRATO_HZ * np.arange(len(pitch)) / rate)
    hz = 440 * 2 ** ((pitch - 69) / 12)
    angle = 2 * np.pi * np.cumsum(hz) / rate
    source = sum(np.sin(k * angle) / k for k in range(1, int(min(8000, 0.45 * rate) / hz.max())))
    gate = ndimage.uniform_filter1d(np.repeat([float(bool(own)) for own in pitches], count), 500)
    samples = source = gate * source + 0.03 * noise(len(pitch))
    for centre_hz, width_hz in ((730, 130), (1090, 150), (2440, 200)):
        radius = np.exp(-np.pi * width_hz / rate)
        poles = [1, -2 * radius * np.cos(2 * np.pi * centre_hz / rate), radius**2]
        samples = signal.lfilter([sum(poles)], poles, samples)
    samples = samples + 0.5 * source
    return zoo.Audio(0.3 * samples / abs(samples).max(), rate)


def heard_notes(audio, tempo=1):
    """Each note's centre as a MIDI number, and its vibrato in cents. NaN in a rest."""
    sound = parselmouth.Sound(audio.samples.detach().double().numpy(), audio.sample_rate)
    track = sound.to_pitch_ac(0.005, 90, pitch_ceiling=1200)
    hz, seconds = track.selected_array["frequency"], track.xs() * tempo
    found = []
    for place in range(round(audio.seconds * tempo / NOTE_SECONDS)):
        # Two whole cycles of the vibrato.
        middle = hz[abs(seconds - (place + 0.5) * NOTE_SECONDS) < 1 / VIBRATO_HZ]
        pitch = 69 + 12 * np.log2(middle / 440) if middle.all() else np.full(1, np.nan)
        found.append((pitch.mean(), 100 * np.sqrt(2) * pitch.std()))
    return np.array(found).T


def write_score(path, *tracks, late_seconds=0.0):
    """Each track is a list of keys, with None for a rest."""
    song = mido.MidiFile(ticks_per_beat=500)  # a tick is a millisecond
    for keys in tracks:
        track, wait = song.add_track(), round(1000 * late_seconds)
        for key in keys:
            if key:
                track.append(mido.Message("note_on", note=key, time=wait))
                track.append(mido.Message("note_off", note=key, time=round(1000 * NOTE_SECONDS)))
            wait = 0 if key else wait + round(1000 * NOTE_SECONDS)
    song.save(path)
    return path
