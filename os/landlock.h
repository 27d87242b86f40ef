#pragma once

/* From now on, this process can reach only ordinary files and directories, and only beneath `directories`,
 * which ends with NULL. Drop privilege first. -ENOSYS if the kernel is older than 5.19 or has Landlock off.
 */
int os_confine_to(const char *const *directories);
