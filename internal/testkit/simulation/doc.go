// Package simulation holds one test: random schedules of browsers, thieves,
// networks, deployments and store faults, run against the real middleware.
//
// A write that gets no answer may apply at once, later or never.
//
// Each request can stop before and after every store call, while it waits for
// its turn at the store, and inside its handler. Only one moves at a time, so a
// seed fixes the whole interleaving. The model knows who holds which cookie and
// who asked for what; it does not repeat the token rules.
package simulation
