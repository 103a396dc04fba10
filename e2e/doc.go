// Package e2e holds the tests that need heavy tools, in a module of their own so
// that no app inherits their dependencies. Each folder is named for what it tests.
package e2e
