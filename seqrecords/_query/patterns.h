/* POSIX regular expressions. Windows has none, so there every pattern is refused. */
#ifndef _WIN32
#include <regex.h>
#else
#include <stdio.h>
typedef int regex_t;
#define REG_EXTENDED 0
#define REG_NOSUB 0
#define regcomp(pattern, text, flags) 1
#define regexec(pattern, text, count, matches, flags) 1
#define regerror(code, pattern, message, size) snprintf(message, size, "Windows has no POSIX regular expressions")
#define regfree(pattern) ((void)0)
#endif
