package main

import (
	"cmp"
	"strings"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

// writePlan writes each line through a function that escapes it.
func writePlan(line func(string, ...any), plan *ca.RulesPlan) {
	if len(plan.Changes) == 0 {
		line("The rules match the file.")
	}
	for _, change := range plan.Changes {
		var note string
		switch {
		case change.OnceRevoked:
			note = "  ! once revoked"
		case change.Widens:
			note = "  ! widens"
		}
		line("%s %s%s", map[string]string{"add": "+", "change": "~", "remove": "-"}[change.Action], change.Words, note)
	}
	for _, warning := range plan.Warnings {
		line("! %s", warning)
	}
	line("")
	replay := plan.Replay
	if replay.Calls == 0 {
		line("There are no recorded calls to replay.")
		return
	}
	line("Of %s, %s would be decided as before.", text.Count(replay.Calls, "recorded call"), text.Number(replay.Same))
	if len(plan.Changes) == 0 && replay.Same < replay.Calls {
		line("The others were made under earlier rules.")
	}
	writeExamples(line, replay, "allowed", replay.NowAllowed, "would now pass unasked")
	writeExamples(line, replay, "refused", replay.NowRefused, "would now be refused")
	writeExamples(line, replay, "asked", replay.NowAsked, "would now ask a person")
	if replay.Unjudged > 0 {
		line("%s cannot be judged, because the arguments are no longer kept.", text.Number(replay.Unjudged))
	}
}

func writeExamples(line func(string, ...any), replay ca.Replay, now string, count int64, words string) {
	const maxShown = 10
	if count == 0 {
		return
	}
	line("%s %s:", text.Number(count), words)
	var shown int64
	for _, example := range replay.Examples {
		if example.Now == now && shown < maxShown {
			shown++
			args := text.Clip(briefArguments(example.Args))
			if example.OverLimit {
				args += "  (past a limit)"
			}
			line("  #%d  %s  %s  %s", example.Index, example.AgentID, example.Tool, args)
		}
	}
	if count > shown {
		line("  … and %s more", text.Number(count-shown))
	}
}

// briefArguments gives the files or the shell line of a coding agent's call, and otherwise all the arguments.
func briefArguments(args []byte) string {
	var known struct {
		Paths   []string `json:"@paths"`
		Command string   `json:"command"`
	}
	_ = json.Unmarshal(args, &known) // other arguments are shown whole
	return cmp.Or(strings.Join(known.Paths, " "), known.Command, string(args))
}
