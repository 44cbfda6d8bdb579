package clients

import (
	"cmp"
	"path"
	"slices"
	"strings"
	"unicode"

	"mvdan.cc/sh/v3/syntax"
)

// runners run a command that their arguments give, as words or as one line.
var runners = strings.Fields(`sudo doas su env exec command builtin nohup time timeout nice setsid stdbuf xargs watch
	strace script flock eval sh bash zsh dash ksh fish ssh cmd powershell pwsh start start-process`)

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
		words := strings.FieldsFunc(
			line,
			func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`;&|()"'`+"`", r) },
		)
		if slices.ContainsFunc(words, w.isVane) {
			return runsVane
		}
	}
	if file == nil {
		return ""
	}
	syntax.Walk(file, func(node syntax.Node) bool {
		switch node := node.(type) {
		case *syntax.CallExpr:
			why = cmp.Or(why, w.checkCommand(node.Args, depth))
		case *syntax.Redirect:
			why = cmp.Or(why, w.checkWord(w.literal(node.Word)))
		}
		return why == ""
	})
	return why
}

func (w *watch) checkCommand(args []*syntax.Word, depth int) (why string) {
	var running bool
	for i, arg := range args {
		word := w.literal(arg)
		switch {
		case (i == 0 || running) && w.isVane(word):
			return runsVane
		case running && strings.ContainsAny(word, " \t\n;&|"):
			why = cmp.Or(why, w.checkLine(word, depth+1))
		case i == 1 && slices.Contains([]string{"cd", "pushd"}, args[0].Lit()):
			defer w.enter(word)
		}
		running = running || (i == 0 && slices.Contains(runners, programName(word))) || word == "-exec"
		why = cmp.Or(why, w.checkWord(word))
	}
	return why
}

// literal is a word without its quoting. Of the expansions it knows only $HOME, and leaves the others out.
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
			}
		}
	}
	return s.String()
}
