package clients

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// fileTool names the fields in which a built-in tool gives the files that it will touch.
type fileTool struct {
	path string
	// folder is searched, and is the working folder if the field is absent. A glob pattern may lead out of it.
	folder, pattern string
	patch           string
}

// paths returns every file that the call may touch, absolute and with links resolved.
func (t *fileTool) paths(args fields, m Machine, workingFolder string) (paths []string, _ error) {
	for _, field := range []string{t.path, t.folder, t.pattern, t.patch} {
		if value := args[field]; field != "" && value != nil && value.Kind() != '"' && value.Kind() != 'n' {
			return nil, fmt.Errorf("the argument %s must be a string", field)
		}
	}
	switch {
	case t.patch != "":
		for _, path := range filesInPatch(args.text(t.patch)) {
			paths = append(paths, readings(path, m, workingFolder)...)
		}
	case t.path != "":
		paths = readings(args.text(t.path), m, workingFolder)
	default:
		for _, folder := range readings(args.text(t.folder), m, workingFolder) {
			paths = append(paths, folder)
			if t.pattern != "" {
				paths = append(paths, globRoots(args.text(t.pattern), m, folder)...)
			}
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths), nil
}

// filesInPatch reads the headers of the patch format that Codex and opencode share.
func filesInPatch(patch string) (files []string) {
	for line := range strings.Lines(patch) {
		for _, header := range []string{"*** Add File:", "*** Update File:", "*** Delete File:", "*** Move to:"} {
			if path, ok := strings.CutPrefix(strings.TrimSpace(line), header); ok {
				files = append(files, strings.TrimSpace(path))
			}
		}
	}
	return files
}

// globRoots returns where a pattern searches, if that may be outside its folder.
func globRoots(pattern string, m Machine, folder string) []string {
	fixed, wild := pattern, ""
	if i := strings.IndexAny(pattern, "*?[{("); i >= 0 {
		end := strings.LastIndexAny(pattern[:i], `/\`) + 1
		fixed, wild = pattern[:end], pattern[end:]
	}
	if strings.Contains(wild, "..") || strings.Contains(wild, "{/") ||
		strings.Contains(wild, ",/") { // it could be anywhere
		return []string{filepath.VolumeName(folder) + string(filepath.Separator)}
	}
	return slices.DeleteFunc(readings(fixed, m, folder), func(root string) bool {
		return strings.HasPrefix(root, folder+string(filepath.Separator))
	})
}

// readings resolves a path in each way that a client might. There is one result unless the path is odd, as with a ".."
// after a link, which the system and a client's own cleaning read differently.
func readings(path string, m Machine, folder string) (resolved []string) {
	forms := []string{path, strings.TrimSpace(path)}
	if decoded, err := url.PathUnescape(strings.TrimPrefix(forms[1], "file://")); err == nil {
		forms = append(forms, decoded)
	}
	for _, form := range forms {
		if form == "~" || strings.HasPrefix(filepath.ToSlash(form), "~/") {
			resolved = append(resolved, resolveLinks(filepath.Join(m.Home, form[1:])))
		}
		switch {
		case filepath.IsAbs(form):
		case form != "" && os.IsPathSeparator(form[0]): // on Windows, from the root of the working folder's drive
			form = filepath.VolumeName(folder) + form
		default:
			form = folder + string(filepath.Separator) + form
		}
		resolved = append(resolved, resolveLinks(form), resolveLinks(filepath.Clean(form)))
	}
	return resolved
}

// resolveLinks is filepath.EvalSymlinks for an absolute path whose end may not exist yet. It follows a link to a missing
// file too, since a write through the link would create that file.
func resolveLinks(path string) string {
	const maxLinks = 64
	split := func(path string) (root string, steps []string) {
		root = filepath.VolumeName(path)
		return root + string(filepath.Separator), strings.Split(filepath.ToSlash(path[len(root):]), "/")
	}
	resolved, steps := split(path)
	for links := 0; len(steps) > 0; {
		next := filepath.Join(resolved, steps[0])
		steps = steps[1:]
		target, err := os.Readlink(next)
		switch {
		case errors.Is(err, syscall.ENAMETOOLONG):
			return filepath.Join(append([]string{next}, steps...)...)
		case err != nil || links == maxLinks:
			resolved = next
			continue
		}
		links++
		root, through := split(target)
		if filepath.IsAbs(target) {
			resolved = root
		}
		steps = append(through, steps...)
	}
	return resolved
}
