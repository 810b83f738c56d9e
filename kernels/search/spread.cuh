// What the members of a team tell each other, when each has only some of a level's rows. Lists
// come in any order, and `length` starts as 0.

// A node's wish to move. Runs are counted from the level's first.
struct ListedChoice {
  i32 run, label;
  i64 gain;
};

THREAD_KERNEL(list_choices, const i32* choices, const i64* gains, i64 first_run, i64* length,
              i64* words) {
  EACH_THREAD(at)
    if (const i64 run = first_run + at; choices[run] >= 0)
      ((ListedChoice*)words)[atomic_add(length, 1LL)] = {(i32)run, choices[run], gains[run]};
}

// These two do for another member's nodes what choose_moves does for the own: it takes back the
// last phase's choices, and then queues the new ones.
THREAD_KERNEL(withdraw_choices, CHOICE_PARAMETERS, const i64* words, i64 phase) {
  const Queues queues{queue_masses, queue_count};
  EACH_THREAD(at) {
    const ListedChoice choice = ((const ListedChoice*)words)[at];
    choices[choice.run] = -1;
    atomic_store(queues.of(choice.label, phase + 1), 0LL);
  }
}

THREAD_KERNEL(enter_choices, CHOICE_PARAMETERS, const i64* words, const i64* cargo, i64 phase,
              u64 salt) {
  const Queues queues{queue_masses, queue_count};
  const Turns turns{0, 0, 1, phase, salt};
  EACH_THREAD(at) {
    const ListedChoice choice = ((const ListedChoice*)words)[at];
    choices[choice.run] = choice.label, gains[choice.run] = choice.gain;
    atomic_add(queues.of(choice.label, phase), cargo ? cargo[turns.node(choice.run)] : 1);
  }
}

// Movers wear down a stand-in for their neighbours' margins, which starts at this.
constexpr i64 UNWORN = 1LL << 61;

struct ListedWear {
  i64 node, amount;
};

THREAD_KERNEL(list_wear, i64* wear, i64 first_node, i64* length, i64* words) {
  EACH_THREAD(at) {
    const i64 node = first_node + at;
    if (wear[node] == UNWORN) continue;
    ((ListedWear*)words)[atomic_add(length, 1LL)] = {node, UNWORN - wear[node]};
    wear[node] = UNWORN;
  }
}

THREAD_KERNEL(add_wear, const i64* words, i64* wear) {
  EACH_THREAD(at) {
    const ListedWear worn = ((const ListedWear*)words)[at];
    wear[worn.node] = greater(wear[worn.node] - worn.amount, AWAKE);
  }
}

THREAD_KERNEL(wear_margins, i64 first_node, i64* wear, i64* margins) {
  EACH_THREAD(at) {
    const i64 node = first_node + at;
    if (wear[node] == UNWORN) continue;
    const bool wakes = margins[node] == INTERIOR || wear[node] < 0;
    margins[node] = wakes ? AWAKE : greater(margins[node] - (UNWORN - wear[node]), AWAKE);
    wear[node] = UNWORN;
  }
}
