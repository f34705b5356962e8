/*
 * Every kind of station, in the order in which views show them. KIND(NAME) stands for the
 * descriptor NAME_kind in user/kinds/NAME/kind.c. list.c includes this once for each use.
 */
KIND(disk)
KIND(cpu)
KIND(net)
KIND(tcp)
KIND(procs)
KIND(queue)
