// The phone's page. The service decides when an answer is sure. Names are only ever set as text.

// What a browser does for speech takes music for noise.
const AS_IT_IS = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
const SLICE_MS = 250;
const FIRST_TRY_S = 1.5;
const LONGEST_S = 25; // Only for a recording that the service cannot read. It ends any other itself.
const LARGEST_MB = 100; // A browser would send all of a larger file before it read the refusal.
const POLL_MS = 2000;
const GRADES = { certain: "Certain", strong: "Strong match", likely: "Likely match", related: "Related version" };
const NO_MICROPHONE = {
  NotAllowedError: "The microphone is not allowed. Allow it in this site's settings, or choose a recording.",
  NotFoundError: "No microphone was found. You can choose a recording.",
};

const find = (selector, within = document) => within.querySelector(selector);
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const button = find("#listen");
let token = "";
let stopListening = null;
let isCutOff = false;
let playing = null; // The card of what is playing, with its last known position.

class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

function takeToken() {
  token = location.hash.slice(1);
  history.replaceState(null, "", location.pathname);
  try {
    if (token) localStorage.setItem("token", token);
    token = localStorage.getItem("token") ?? "";
  } catch {
    // With storage turned off, the token lasts until the page is closed.
  }
}

async function ask(path, body) {
  const headers = { Authorization: `Bearer ${encodeURIComponent(token)}` };
  const reply = await fetch(`api/${path}`, { method: body ? "POST" : "GET", headers, body }).catch(() => {
    throw new Refusal(0, "The computer does not answer. Is the service on, and is this phone on its network?");
  });
  if (reply.ok) return reply;
  if (reply.status === 401) throw new Refusal(401, "This link is not valid. Scan the code in the app again.");
  const { error } = await reply.json();
  const start = body && [413, 422].includes(reply.status) ? "That recording cannot be used" : "That did not work";
  throw new Refusal(reply.status, `${start}: ${error}.`);
}

const askFor = async (path, body) => (await ask(path, body)).json();

function say(words, isProblem = false) {
  find("#state").textContent = words;
  find("#state").classList.toggle("problem", isProblem);
}

function clock(seconds) {
  const [hours, minutes, rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const two = (number) => String(number).padStart(2, "0");
  return hours ? `${hours}:${two(minutes)}:${two(rest)}` : `${minutes}:${two(rest)}`;
}

function card(title, words) {
  const made = find("#card").content.firstElementChild.cloneNode(true);
  find("h3", made).textContent = title;
  find(".by", made).textContent = words;
  return made;
}

function trackCard(track) {
  const made = card(track.title, [track.artist, track.album].filter(Boolean).join(" · "));
  showCover(find(".cover", made), track).catch(() => {}); // A track with no cover keeps its tile.
  return made;
}

async function showCover(tile, track) {
  const image = new Image();
  image.alt = "";
  image.src = URL.createObjectURL(await (await ask(`cover/${track.track_id}`)).blob());
  await image.decode().finally(() => URL.revokeObjectURL(image.src));
  tile.replaceChildren(image);
}

function showPosition(made, seconds, track) {
  find(".where", made).textContent = `${clock(Math.min(seconds, track.duration_s))} of ${clock(track.duration_s)}`;
  find("progress", made).value = seconds / (track.duration_s || 1);
}

function showAnswer(answer) {
  const match = answer.matches[0];
  const made = match ? trackCard(match) : card("No match", answer.hint ?? "");
  if (match) {
    find(".pill", made).textContent = GRADES[match.grade];
    find(".pill", made).classList.toggle("unsure", !["certain", "strong"].includes(match.grade));
    showPosition(made, match.track_start_s, match);
  } else {
    for (const part of [".cover", ".facts", "progress"]) find(part, made).remove();
  }
  find("#answer").replaceChildren(made);
  say("Hold the phone near the music.");
  showTop().catch(() => {});
}

async function showTop() {
  const { tracks } = await askFor("top?limit=10");
  const rows = tracks.map((track) => {
    const row = document.createElement("li");
    for (const words of [track.artist ? `${track.artist} – ${track.title}` : track.title, `${track.count}×`]) {
      Object.assign(row.appendChild(document.createElement("span")), { textContent: words, dir: "auto" });
    }
    return row;
  });
  find("#top ol").replaceChildren(...rows);
  find("#top").hidden = !rows.length;
}

function showNow(now) {
  find("#now").hidden = !now.track;
  const isSame = now.track && now.track.track_id === playing?.track.track_id;
  playing = now.track && { ...now, at: performance.now(), card: isSame ? playing.card : trackCard(now.track) };
  if (playing && !isSame) find("#now div").replaceChildren(playing.card);
  runOn();
}

function runOn() {
  if (!playing) return;
  const seconds = playing.position_s + (playing.tempo * (performance.now() - playing.at)) / 1000;
  showPosition(playing.card, seconds, playing.track);
}

async function refresh() {
  try {
    showNow(await askFor("now"));
    if (isCutOff || find("#top").hidden) await showTop();
    if (isCutOff) say("Hold the phone near the music.");
    isCutOff = false;
  } catch (error) {
    showNow({});
    isCutOff = true;
    say(error.message, true);
  }
}

// Sends all that has been heard, again and again, until the service says that its answer is final.
async function recognise(stream, meter) {
  const recorder = new MediaRecorder(stream, { audioBitsPerSecond: 192000 });
  const slices = [];
  let hasEnded = false;
  recorder.ondataavailable = (event) => slices.push(event.data);
  recorder.onstop = () => (hasEnded = true); // Also when a call or the lock screen takes the microphone.
  recorder.start(SLICE_MS);
  stopListening = () => recorder.state === "inactive" || recorder.stop();
  const began = performance.now();
  const heardS = () => (performance.now() - began) / 1000;
  const ticks = setInterval(() => {
    if (heardS() > LONGEST_S) stopListening();
    if (hasEnded) stream.getTracks().forEach((track) => track.stop());
    button.style.setProperty("--level", hasEnded ? 0 : meter());
  }, 100);
  try {
    for (let dueS = FIRST_TRY_S; ; ) {
      while (!hasEnded && heardS() < dueS + SLICE_MS / 1000) await sleep(50);
      const isLast = hasEnded;
      const answer = await askFor(`listen?last=${isLast}`, new Blob(slices)).catch((error) => {
        if (isLast || ![422, 429].includes(error.status)) throw error; // The first slices may hold no sound yet.
        return { again_at_s: 0 };
      });
      if (answer.again_at_s === null) return answer;
      dueS = Math.max(answer.again_at_s, heardS() + SLICE_MS / 1000);
    }
  } finally {
    clearInterval(ticks);
    stopListening();
  }
}

function meterOf(context, stream) {
  const analyser = context.createAnalyser();
  const samples = new Float32Array(analyser.fftSize);
  context.createMediaStreamSource(stream).connect(analyser);
  return () => {
    analyser.getFloatTimeDomainData(samples);
    return Math.min(Math.max(1 + Math.log10(Math.max(...samples, 1e-6)) / 3, 0), 1);
  };
}

async function listen() {
  if (!navigator.mediaDevices || !window.MediaRecorder) {
    throw new Error("This browser gives the page no microphone. You can choose a recording.");
  }
  const context = new AudioContext(); // Safari starts one only during the tap.
  let stream;
  try {
    stream = await navigator.mediaDevices.getUserMedia({ audio: AS_IT_IS }).catch((error) => {
      throw new Error(NO_MICROPHONE[error.name] ?? "The microphone cannot be used. You can choose a recording.");
    });
    showListening(true);
    return await recognise(stream, meterOf(context, stream));
  } finally {
    stream?.getTracks().forEach((track) => track.stop());
    context.close();
    stopListening = null;
    showListening(false);
  }
}

function showListening(isOn) {
  button.disabled = false;
  button.classList.toggle("on", isOn);
  button.style.setProperty("--level", 0);
  find("span", button).textContent = isOn ? "Stop" : "Listen";
  if (isOn) say("Listening. It stops as soon as it is sure.");
}

async function answerBy(work) {
  button.disabled = find("#choose").disabled = true;
  find("#answer").replaceChildren();
  try {
    showAnswer(await work());
  } catch (error) {
    say(error.message, true);
  } finally {
    button.disabled = find("#choose").disabled = false;
  }
}

button.addEventListener("click", () => {
  if (!stopListening) return answerBy(listen);
  stopListening();
  button.disabled = true;
  say("Identifying…");
});
find("#choose").addEventListener("click", () => find("#file").click());
find("#file").addEventListener("change", async ({ target }) => {
  if (!target.files.length) return;
  say("Identifying…");
  await answerBy(() => {
    if (target.files[0].size > LARGEST_MB * 1e6) throw new Error(`That file is over ${LARGEST_MB} MB. Trim it first.`);
    return askFor("identify", target.files[0]);
  });
  target.value = "";
});
addEventListener("hashchange", takeToken);
takeToken();
setInterval(runOn, 250);
for (; ; await sleep(POLL_MS)) {
  if (!document.hidden) await refresh();
}
