#pragma once

/* From now on, this process can reach only ordinary files, directories and symbolic links. It can change them
 * beneath `writable`, and read them beneath `readable` too. Each list ends with NULL. Drop privilege first.
 * -ENOSYS if the kernel is older than 5.19 or has Landlock off. */
int os_confine_to(const char *const *writable, const char *const *readable);
