#!/usr/bin/env bash
# Usage: mutants.sh [PATTERN]
#
# Breaks the library in one way at a time, and checks that the simulation or a named test
# notices. PATTERN is a regular expression that chooses mutants by name.
#
# All mutants are compiled into one build, through an overlay, and the variable MUTANT turns
# one on. The source tree is not changed.
set -euo pipefail
shopt -u patsub_replacement 2>/dev/null || true # & in a replacement stands for itself
cd "$(dirname "$0")/../../.."
pattern=${1:-}
tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT
names=() expectations=()

# mutant NAME FILE CODE REPLACEMENT EXPECTATION
#
# CODE must occur once in FILE. Its part between « and » is an expression for which the mutant
# uses REPLACEMENT, or, if that is empty, a statement that the mutant skips. EXPECTATION is
# what the simulation must complain of, or the name of a test in package middleware that must fail.
mutant() {
	local number=${#names[@]} copy=$tmp/src/$2 before=${3%%«*} after=${3##*»} part=${3#*«} source edited
	part=${part%»*}
	mkdir -p "$(dirname "$copy")"
	[ -e "$copy" ] || cp "$2" "$copy"
	source=$(<"$copy")
	if [[ $source != *"$before$part$after"* || ${source#*"$before$part$after"} == *"$before$part$after"* ]]; then
		echo "$1: $2 does not have this exactly once: $before$part$after" >&2
		exit 1
	fi
	edited="${before}mutated($number, $part, $4)$after"
	[ -n "$4" ] || edited="${before}if mutated($number, true, false) { $part }$after"
	printf '%s\n' "${source/"$before$part$after"/$edited}" >"$copy"
	names+=("$1") expectations+=("$5")
}

# shellcheck source=internal/testkit/simulation/mutantlist.sh
source internal/testkit/simulation/mutantlist.sh

# Each edited package gets the switch.
for dir in $(find "$tmp/src" -name '*.go' -exec dirname {} \; | sort -u); do
	cat >"$dir/mutated.go" <<-GO
		package $(basename "$dir")

		import ("os"; "strconv")

		var chosenMutant, errNoMutant = strconv.Atoi(os.Getenv("MUTANT"))

		func mutated[T any](number int, original, replacement T) T {
			if errNoMutant == nil && number == chosenMutant {
				return replacement
			}
			return original
		}
	GO
done
entries=$(cd "$tmp/src" && find . -name '*.go' | while read -r file; do
	printf '"%s":"%s",' "$OLDPWD/${file#./}" "$PWD/${file#./}"
done)
echo "{\"Replace\":{${entries%,}}}" >"$tmp/overlay.json"

# run PACKAGE MUTANT FLAG... runs a package's tests into $tmp/out. An empty MUTANT is none.
run() {
	local binary=$tmp/${1##*/}.test
	[ -e "$binary" ] || go test -c -vet=off -overlay "$tmp/overlay.json" -o "$binary" "./$1" >&2 || exit 1
	(cd "$1" && MUTANT=$2 "$binary" -test.v -test.timeout=10m "${@:3}" >"$tmp/out" 2>&1) || true
}

simulate() { run internal/testkit/simulation "$1" -test.cpu=1 -rapid.checks="$2" -rapid.shrinktime=1ms; }

# expect NAME REGEXP prints what the last run's output has of REGEXP, and fails if it has nothing.
expect() {
	grep -E -m1 -o -e "$2" "$tmp/out" && return
	echo "$1: the output lacks '$2'" >&2
	head -n 10 "$tmp/out" | cut -c 1-300 >&2
	return 1
}

simulate '' 100
expect 'without a mutant' '^PASS' >/dev/null
tried=0 missed=0
for i in "${!names[@]}"; do
	name=${names[i]} expectation=${expectations[i]}
	[[ $name =~ $pattern ]] || continue
	if [[ $expectation == Test* ]]; then
		run middleware '' -test.run="^$expectation\$"
		expect "without '$name'" "^--- PASS: $expectation" >/dev/null
		run middleware "$i" -test.run="^$expectation\$"
		wanted="FAIL: $expectation"
	else
		simulate "$i" 20000
		wanted="after [0-9]+ tests: ($expectation)"
	fi
	tried=$((tried + 1))
	if found=$(expect "$name" "$wanted"); then
		echo "caught: $name ($found)"
	else
		missed=$((missed + 1))
	fi
done
echo "$((tried - missed)) of $tried mutants were caught in $SECONDS s."
((tried > 0 && missed == 0))
