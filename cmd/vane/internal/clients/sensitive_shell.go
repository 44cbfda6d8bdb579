package clients

import (
	"cmp"
	"path"
	"slices"
	"strings"
	"unicode"

	"mvdan.cc/sh/v3/syntax"
)

var (
	shells = strings.Fields("sh bash zsh dash ksh fish cmd powershell pwsh")
	// runners run the command that follows their flags. After one of farRunners, a host, a file or a user comes first.
	runners = slices.Concat(shells, farRunners, strings.Fields(`sudo doas env exec command builtin nohup time timeout nice
		setsid stdbuf xargs watch strace script eval start start-process -exec`))
	farRunners = strings.Fields("ssh flock su")
)

// programName drops a command's folder and extension.
func programName(word string) string { return strings.TrimSuffix(path.Base(normalise(word)), ".exe") }

func (w *watch) isVane(word string) bool {
	name := programName(word)
	return name == "vane" || name == w.program
}

// checkLine reads a shell line. Depth counts the lines that it is an argument in, as with sh -c.
func (w *watch) checkLine(line string, depth int) (why string) {
	const maxDepth, maxParsed = 4, 256 << 10 // the parser recurses, so a huge line could exhaust the stack
	var file *syntax.File
	if depth < maxDepth && len(line) <= maxParsed {
		file, _ = syntax.NewParser().Parse(strings.NewReader(line), "") // what is not bash is read below
	}
	if file == nil || len(file.Stmts) == 0 || w.machine.Windows {
		endsWord := func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(";&|()\"'`", r) }
		if slices.ContainsFunc(strings.FieldsFunc(line, endsWord), w.isVane) {
			return runsVane
		}
	}
	if file == nil {
		return ""
	}
	feedsShell := readsCommands(file)
	syntax.Walk(file, func(node syntax.Node) bool {
		switch node := node.(type) {
		case *syntax.CallExpr:
			why = cmp.Or(why, w.checkCommand(node.Args, depth))
		case *syntax.Redirect:
			why = cmp.Or(why, w.checkWord(w.literal(node.Word)))
		case *syntax.Word: // such as a here-document, or what echo prints
			if word := w.literal(node); feedsShell && strings.ContainsAny(word, " \n") {
				why = cmp.Or(why, w.checkLine(word, depth+1))
			}
		}
		return why == ""
	})
	return why
}

// readsCommands reports whether a line starts a shell that takes its commands from its input.
func readsCommands(file *syntax.File) (found bool) {
	syntax.Walk(file, func(node syntax.Node) bool {
		call, isCall := node.(*syntax.CallExpr)
		found = found || (isCall && len(call.Args) == 1 && slices.Contains(shells, programName(call.Args[0].Lit())))
		return !found
	})
	return found
}

func (w *watch) checkCommand(args []*syntax.Word, depth int) (why string) {
	if len(args) == 0 {
		return ""
	}
	var previous string
	mayRun := true // whether this word could be a command
	for _, arg := range args {
		word := w.literal(arg)
		switch {
		case mayRun && (w.isVane(word) || w.findsVane(arg)):
			return runsVane
		case mayRun && previous != "" && strings.ContainsAny(word, " \t\n;&|"):
			why = cmp.Or(why, w.checkLine(word, depth+1))
		}
		why = cmp.Or(why, w.checkWord(word))
		isOption := strings.HasPrefix(word, "-") || strings.HasPrefix(previous, "-") || strings.Contains(word, "=") ||
			strings.IndexFunc(word, unicode.IsDigit) == 0 || slices.Contains(farRunners, programName(args[0].Lit()))
		mayRun = word == "-exec" || (mayRun && (slices.Contains(runners, programName(word)) || (previous != "" && isOption)))
		previous = word
	}
	if args[0].Lit() == "cd" || args[0].Lit() == "pushd" {
		if len(args) == 1 {
			previous = w.machine.Home
		}
		w.enter(previous)
	}
	return why
}

// findsVane reports whether a word is such as $(which vane).
func (w *watch) findsVane(word *syntax.Word) (found bool) {
	syntax.Walk(word, func(node syntax.Node) bool {
		call, isCall := node.(*syntax.CallExpr)
		found = found ||
			(isCall && slices.ContainsFunc(call.Args, func(arg *syntax.Word) bool { return w.isVane(arg.Lit()) }))
		return !found
	})
	return found
}

// literal is a word without its quoting. Of the expansions it knows only $HOME and ${NAME:-default}, and leaves
// the others out.
func (w *watch) literal(word *syntax.Word) string {
	var s strings.Builder
	for _, part := range word.Parts {
		switch part := part.(type) {
		case *syntax.Lit:
			s.WriteString(strings.ReplaceAll(part.Value, `\`, ""))
		case *syntax.SglQuoted:
			s.WriteString(part.Value)
		case *syntax.DblQuoted:
			s.WriteString(w.literal(&syntax.Word{Parts: part.Parts}))
		case *syntax.ParamExp:
			if part.Param != nil && part.Param.Value == "HOME" {
				s.WriteString(w.machine.Home)
			} else if part.Exp != nil && part.Exp.Word != nil {
				s.WriteString(w.literal(part.Exp.Word))
			}
		}
	}
	return s.String()
}
