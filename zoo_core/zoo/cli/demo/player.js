// Each switch names a file, and the channels of it that the two ears get. Input and output share a
// file unless their lengths differ. Gradio provides `element`, and `watch`.
const FADE_SECONDS = 0.005;
const MOST_CHANNELS = 4;
// Gradio rebuilds the markup for each result. This stands outside it, and so plays on.
const audio = Object.assign(new Audio(), { controls: true, loop: true, hidden: true });
element.before(audio);
audio.setAttribute("controlslist", "nodownload");
let context, gains;
let share = 0;

function connect() {
  context = new AudioContext();
  const channels = context.createChannelSplitter(MOST_CHANNELS);
  const ears = context.createChannelMerger(2);
  context.createMediaElementSource(audio).connect(channels);
  ears.connect(context.destination);
  gains = [0, 1].map((ear) =>
    Array.from({ length: MOST_CHANNELS }, (_, channel) => {
      const gain = new GainNode(context, { gain: 0 });
      channels.connect(gain, channel);
      gain.connect(ears, 0, ear);
      return gain;
    }),
  );
}

function route() {
  const { source, channels } = element.querySelector("input:checked").dataset;
  if (audio.getAttribute("src") !== source) {
    if (audio.duration) share = audio.currentTime / audio.duration;
    audio.autoplay = !audio.paused || (audio.autoplay && !audio.duration);
    audio.src = source;
  }
  JSON.parse(channels).forEach((heard, ear) => {
    gains?.[ear].forEach((node, channel) => {
      node.gain.setTargetAtTime(Number(channel === heard), context.currentTime, FADE_SECONDS);
    });
  });
}

// At another tempo, the same share of the length is the same place in the song.
audio.addEventListener("loadedmetadata", () => (audio.currentTime = share * audio.duration));
audio.addEventListener("play", () => {
  if (!context) connect();
  context.resume();
  route();
});
element.addEventListener("change", route);
watch("value", () => {
  const last = [...element.querySelectorAll("input")].at(-1);
  audio.hidden = !last;
  if (last) {
    last.checked = true;
    route();
  } else {
    share = 0;
    audio.autoplay = false;
    audio.removeAttribute("src");
    audio.load();
  }
});
