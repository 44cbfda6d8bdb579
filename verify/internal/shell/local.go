package shell

import (
	"slices"
	"strings"
)

// StaysLocal reports whether one of the line's commands names only files in the working folder that are not hidden.
// It goes by the text alone, and takes each argument for a possible path.
func (l Line) StaysLocal(command []Word) bool {
	args := command[1:]
	if command[0].Text == "cd" && (len(args) != 1 || !args[0].Fixed() || strings.HasPrefix(args[0].Text, "-")) {
		return false // it may go to the home folder, or back
	}
	return !slices.ContainsFunc(args, mayLeave) && !slices.ContainsFunc(l.Inputs, mayLeave)
}

func mayLeave(word Word) bool {
	path := word.Text
	if strings.HasPrefix(path, "-") {
		var option string
		option, path, _ = strings.Cut(path, "=")
		// A short option may have a path joined to it. With the other two, ripgrep runs a program.
		if strings.ContainsAny(option, "./*?[") || option == "--pre" || option == "--hostname-bin" {
			return true
		}
	}
	hasDrive := len(path) > 1 && path[1] == ':'
	if word.Computed || hasDrive || strings.HasPrefix(path, "/") || strings.HasPrefix(path, "~") {
		return true
	}
	return slices.ContainsFunc(strings.Split(path, "/"), func(name string) bool {
		return name != "." && strings.HasPrefix(name, ".")
	})
}
